"""From counts to a paper's tables and figures, through the command line."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount

from ..helpers import sample_pair, table, write

TRUTH = (0.25, 0.05, 0.1, 0.4, 1.0, 0.7, 0.2)
ODD_NAMES = ["A_1 & 5%", "[x]--$\\{Ñá}#~^<|", "*c"]
JOINT = ("fit", "--counts", "counts.csv", "--joint", "--covariates", "x.csv")


@pytest.fixture
def counts():
    days = pd.date_range("2020-01-01", periods=400, name="date")
    frame = pd.DataFrame(sample_pair(TRUTH, 400, 0).T, days, ["a", "b"])
    frame.to_csv("counts.csv")
    return frame


@pytest.fixture
def x(counts):
    wave = np.sin(np.arange(400) / 20).round(6)
    return pd.DataFrame({"trend": np.arange(400), "wave": wave}, counts.index)


def test_the_screen_the_files_and_python_agree_on_a_pair(cli, counts):
    shown = cli("fit", "--counts", "counts.csv", "--bootstrap", 100, "--seed", 4, "--plot")
    models, saved = quakecount.compare(counts["a"], counts["b"]), table("fit", "parameters")
    assert list(models.index) == saved["model"].tolist()
    assert models["bic"].tolist() == pytest.approx(saved["bic"].tolist())
    (bic,) = (line.split()[1:] for line in shown.out.splitlines() if line.startswith("BIC"))
    assert bic == [f"{value:,.1f}" for value in models["bic"]]
    assert re.search(rf"^p22 .* {models['p22'].iloc[-1]:.3f}$", shown.out, re.MULTILINE)
    assert "granger-2-to-1" in shown.out
    assert "does not fit" not in shown.out
    assert "Warning" not in shown.err
    assert max(map(len, shown.out.splitlines()[:-1])) <= 80

    intervals = table("fit", "intervals").set_index(["model", "parameter"])
    for model in models.index:
        fit = quakecount.fit(counts["a"], counts["b"], model)
        own = fit.conf_int(bootstrap=100, seed=4).to_numpy()
        assert intervals.loc[model][["low", "high"]].to_numpy() == pytest.approx(own)
    checks = table("fit", "diagnostics")
    assert checks["ljung_box"].tolist() == pytest.approx(
        fit.autocorrelations()["ljung_box"].tolist()
    )
    assert Path("results/fit/diagnostics_a_b_24h.png").read_bytes().startswith(b"\x89PNG")
    assert Path("results/fit/diagnostics_a_b_24h.pdf").read_bytes().startswith(b"%PDF")


def test_a_real_pair_is_said_not_to_fit_at_its_second_lag(cli, bundled):
    shown = cli("fit", "--pairs", "Okhotsk:West Pacific").out
    assert "Residuals 2 bins apart have a correlation of 0.13." in shown
    assert "--bootstrap" in shown


@pytest.mark.parametrize("options", [(), ("--joint", "--lags", 2), ("--series", "*c")])
def test_latex_compiles_whatever_the_names(cli, counts, options):
    counts.assign(c=counts["a"].to_numpy()[::-1]).set_axis(ODD_NAMES, axis=1).to_csv("odd.csv")
    run = ("--counts", "odd.csv", "--freq", "24h,48h", "--latex", "--bootstrap", 20, *options)
    cli("fit", *run)
    for name in ("parameters", "lrt"):
        text = Path(f"results/fit/{name}.tex").read_text()
        assert "{*}c" in text
        assert "A_1" not in text
        labels = re.findall(r"\\label\{(.*)\}", text)
        assert len(set(labels)) == len(labels) == (2 if "--series" in options else 6)
    if shutil.which("pdflatex"):
        body = r"\input{results/fit/parameters}\input{results/fit/lrt}"
        write("paper.tex", rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
        log = subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], capture_output=True, check=True
        )
        assert b"Overfull" not in log.stdout


@pytest.mark.parametrize("options", [(), ("--joint", "--lags", 2)])
def test_every_extra_survives_a_series_that_cannot_be_fitted(cli, counts, options):
    counts.assign(none=0).to_csv("counts.csv")
    cli("fit", "--counts", "counts.csv", "--latex", "--plot", "--bootstrap", 9, *options, code=3)
    assert "no events" in Path("results/fit/parameters.tex").read_text()
    assert set(table("fit", "diagnostics")["series"]) == {"a", "b"}
    counts[:6].to_csv("counts.csv")
    cli("fit", "--counts", "counts.csv", "--latex", "--plot", "--bootstrap", 9, *options, code=3)
    assert table("fit", "intervals")["low"].isna().all()


def test_the_files_and_python_agree_on_lags_and_covariates(cli, counts, x):
    x[::-1].to_csv("x.csv", sep=";", decimal=",")
    shown = cli(*JOINT, "--lags", 2, "--innovations", "negative-binomial").out
    fit = quakecount.fit_joint(counts, "negative-binomial", lags=2, covariates=x)
    for name in ("lags", "effects", "orders"):
        saved = table("fit", name).drop(columns="freq")
        pd.testing.assert_frame_equal(saved, getattr(fit, name), check_dtype=False, rtol=1e-6)
    assert re.search(r"^1 .*lowest BIC$", shown, re.MULTILINE)


def test_covariates_are_matched_to_bins_by_their_dates(cli, counts, x):
    x.to_csv("x.csv")
    cli(*JOINT, "--freq", "48h", "--start", "2020-02-01")
    coarse = counts["2020-02-01":][:368].resample("2D").sum()
    expected = quakecount.fit_joint(coarse, covariates=x["2020-02-01":][:368].resample("2D").mean())
    assert table("fit", "effects")["estimate"].tolist() == pytest.approx(
        expected.effects["estimate"]
    )

    write("x.csv", "year,step", "2019,0", "2020,0", "2021,1")
    cli(*JOINT)
    expected = quakecount.fit_joint(counts, covariates=counts.index.year - 2020)
    assert table("fit", "effects")["estimate"].tolist() == pytest.approx(
        expected.effects["estimate"]
    )


@pytest.mark.parametrize("columns", [["trend"], ["wave"], ["trend", "wave"], ["wave", "trend"]])
def test_an_undated_covariate_is_never_taken_for_a_label(cli, x, columns):
    x[columns].rename(columns={"wave": "x"}).to_csv("x.csv", index=False)
    cli(*JOINT)
    assert len(table("fit", "effects")) == 2 * len(columns)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(wave=x["wave"].mask(x["trend"] == 9)), "'wave' is missing.*2020-01-10"),
        (lambda x: x[:300], "'trend' is missing for 100 fitted bins"),
        (lambda x: x.assign(one=1), "'one' is constant"),
        (lambda x: x.assign(first=(x["trend"] == 0) * 1), "'first' is constant"),
        (lambda x: x.assign(twice=2 * x["wave"] + 1), "'twice' is a copy of 'wave'"),
        (lambda x: x.assign(both=x["wave"] + x["trend"]), "'both' is .* 'trend' and 'wave'"),
        (lambda x: x.assign(kind="wet"), "kind holds words"),
        (lambda x: x.assign(wave=x["wave"].astype(str).mask(x["trend"] == 9, "?")), r"wave: '\?'"),
        (lambda x: x.reset_index(drop=True)[:300], "300 rows, and the counts 400 bins"),
    ],
)
def test_a_covariate_that_cannot_be_fitted_is_named(cli, x, change, message):
    change(x).to_csv("x.csv")
    assert re.search(message, cli(*JOINT, code=1).err)


def test_undated_covariates_are_not_matched_to_counts_that_were_sorted(cli, counts, x):
    counts[::-1].to_csv("counts.csv")
    x[::-1].to_csv("x.csv", index=False)
    assert "not oldest first" in cli(*JOINT, code=1).err


def test_a_series_is_no_covariate_and_a_lone_bin_has_no_small_error(cli, counts, x):
    x.assign(wave=counts["a"]).to_csv("x.csv")
    assert "'wave' is a copy of the series 'a'" in cli(*JOINT, code=1).err
    x.assign(wave=(x["trend"] == counts["a"].argmax()) * 1).to_csv("x.csv")
    shown = cli(*JOINT)
    assert "'wave' marks only 1 fitted bin" in shown.err
    assert f" {table('fit', 'effects')['se'][1]:.2f} " in shown.out


def test_a_covariate_may_be_missing_where_no_bin_is_fitted(cli, x):
    x.assign(wave=x["wave"].mask(x["trend"] < 2)).to_csv("x.csv")
    cli(*JOINT, "--lags", 2)
    assert table("fit", "effects")["estimate"].notna().all()


def test_the_remedy_for_fractions_among_counts_works(cli, counts, x):
    counts.assign(rain=np.abs(x["wave"])).to_csv("counts.csv")
    error = cli("fit", "--counts", "counts.csv", code=1).err
    assert re.search("rain: .* fractional.*--series.*--joint --covariates", error)
    cli(*JOINT[:-1], "counts.csv", "--series", "a,b")
    assert set(table("fit", "effects")["covariate"]) == {"rain"}


@pytest.mark.parametrize("option", [("--lags", 2), ("--covariates", "x.csv")])
def test_lags_and_covariates_need_the_joint_model(cli, counts, option):
    error = cli("fit", "--counts", "counts.csv", *option, code=2).err
    assert f"{option[0]} goes with --joint" in error


def test_a_scenario_says_that_its_state_is_the_papers(cli, bundled):
    scenario = ("simulate", "--scenario", "japan2011", "--params", "published", "--days", 1)
    assert "23 and 46 are the paper's counts" in cli(*scenario).out
    assert "paper's counts" not in cli(*scenario, "--state", "1,2").out
