from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.counts.files import read_counts
from tests.helpers import SET_1, sample_pair, save, table, write

VALUES = sample_pair(SET_1, 60, seed=0)
DAYS = pd.date_range("2020-01-01", periods=60)
MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS")
PLAIN = pd.DataFrame({"Zone é": VALUES[0], "NA": VALUES[1]})
DAILY = PLAIN.set_index(DAYS.rename("time"))
SPELLINGS = {
    "no labels": PLAIN.to_csv(index=False),
    "row numbers": PLAIN.to_csv(),
    "dates": DAILY.to_csv(),
    "newest first": DAILY[::-1].to_csv(),
    "german excel": DAILY.astype(float)
    .to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    .encode("cp1252"),
    "unicode text": DAILY.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "spaces": DAILY.to_csv(sep=" "),
    "title": "Counts per day,,\n# exported, 2024\n\n" + DAILY.to_csv() + ",,\n\n",
    "joined": DAILY[:30].to_csv() + DAILY[30:].to_csv(),
    "year and month": PLAIN.assign(Year=MONTHS.year, Month=MONTHS.month).to_csv(index=False),
    "month ends": PLAIN.set_index(MONTHS + pd.offsets.MonthEnd()).to_csv(),
    "text labels": PLAIN.assign(label=MONTHS.strftime("%b '%y")).to_csv(index=False),
    "compact months": PLAIN.set_index(MONTHS.strftime("%Y%m").rename("month"))[::-1].to_csv(),
    "unix times": DAILY.set_index(DAYS.as_unit("s").astype(int).rename("timestamp"))[::-1].to_csv(),
    "r's row numbers": PLAIN.rename_axis("X").to_csv(),
    "accident years": PLAIN.set_index(pd.RangeIndex(1960, 2020, name="accident_year")).to_csv(),
    "compact dates": DAILY.rename_axis("stamp").to_csv(date_format="%Y%m%d"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_counts(name):
    data = SPELLINGS[name]
    Path("c.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    counts = read_counts(Path("c.csv"))
    assert (counts.names, counts.values.tolist()) == (["Zone é", "NA"], VALUES.tolist())


@pytest.mark.parametrize("frame", [DAILY, PLAIN])
def test_empty_cells_and_missing_rows_are_gaps(cli, frame):
    frame = frame.astype("Int64").drop(frame.index[20:25])
    frame.iloc[40, 0] = pd.NA
    frame.to_csv("c.csv")
    assert "6 bins are empty or missing" in cli("fit", "--counts", "c.csv").err
    assert set(table("fit", "parameters")["n"]) == {59 - 6 - 2}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2020-03-01,-1,2", "negative"),
        ("2020-03-01,1.5,2", "fractional"),
        ("2020-03-01,1.000,2", "thousands"),
        ("2020-03-01,many,2", "not a count"),
        ("2020-03-01,10001,2", "limit of 10,000"),
        ("2020-03-01,1", "2 cells"),
        ("2020-02-29,1,2", "occurs twice"),
        ("2020-03-01T07:00,1,2", "even spacing"),
        ("Total,400,380", "a total"),
    ],
)
def test_bad_rows_are_refused_with_their_line(cli, line, cause):
    message = cli("fit", "--counts", write("c.csv", DAILY.to_csv() + line), code=1).err
    assert "c.csv, line 62" in message
    assert cause in message


def test_window_and_frequency_apply_to_a_dated_file(cli):
    DAILY.to_csv("c.csv")
    cli("fit", "--counts", "c.csv", "--start", "2020-01-11", "--freq", "2d")
    row = table("fit", "parameters").iloc[0]
    assert (row["freq"], row["n"], row["lambda1"]) == (
        "48h",
        24,
        pytest.approx(VALUES[0, 12:].sum() / 24),
    )
    assert "multiple" in cli("fit", "--counts", "c.csv", "--freq", "36h", code=2).err


def test_one_failing_series_does_not_stop_the_others(cli):
    save(PLAIN.assign(silent=0, growing=np.arange(60)), "c.csv")
    cli("fit", "--counts", "c.csv", code=3)
    full = table("fit", "parameters").query("model == 'full-binar' and series_1 == 'Zone é'")
    assert full["status"].tolist() == ["ok", "no-events", "not-stationary"]
    assert full["mean_1"].notna().tolist() == [True, False, False]
    assert table("fit", "lrt").eval("statistic.isna() == (status != 'ok')").all()


def test_pairs_name_columns_and_other_columns_are_not_read(cli):
    save(PLAIN.rename(columns={"NA": "Korea, South"}).assign(rain=-0.5), "c.csv")
    cli("fit", "--counts", "c.csv", "--pairs", "Korea, South:zone-e")
    assert table("fit", "moments")[["series_1", "series_2"]].values.tolist() == [
        ["Korea, South", "Zone é"]
    ]


def test_unlabelled_empty_rows_are_bins_and_unread_labels_are_flagged(caplog):
    counts = read_counts(Path(write("c.csv", "ID,PH", "NA,NA", "1,2", ",", "", "1,4", ",")))
    assert (counts.values.tolist(), "not read" in caplog.text) == (
        [[-1, 1, -1, 1], [-1, 2, -1, 4]],
        False,
    )
    read_counts(Path(write("c.csv", "date,a,b", "1/25/20,1,2", "6/25/20,3,4")))
    assert "not read as times" in caplog.text


def test_a_monthly_window_ends_with_its_month(cli):
    shown = cli("fit", "--counts", write("c.csv", SPELLINGS["year and month"]), "--json").json
    assert (shown["freq"], shown["window"]["end"]) == (["1mo"], "2005-01-01T00:00:00Z")


def test_the_api_honours_an_index_of_dates():
    first, second = (DAILY[name].tz_localize("Europe/London").shift(60, "D") for name in DAILY)
    expected = quakecount.fit(*VALUES)
    assert quakecount.fit(first[::-1], second[::-1]).params == expected.params
    assert (
        quakecount.fit(first.drop(first.index[9]), second.drop(first.index[9])).n == expected.n - 2
    )
    for call in (
        lambda: quakecount.fit(first[1:], second[:-1]),
        lambda: quakecount.exceedance(expected, [1, 1], 1, 5),
        lambda: quakecount.simulate(expected.process, [1, 1], 1, paths=1e3),
        lambda: quakecount.count_events(DAILY),
        lambda: quakecount.read_catalog(DAILY),
    ):
        with pytest.raises(quakecount.QuakecountError):
            call()


@pytest.mark.parametrize(
    "extra", [{"Remarks": "checked"}, {"id": range(120)}, {"region": "Alps", "exposure": 2.5}]
)
def test_a_long_file_may_have_further_columns(extra):
    long = DAILY.set_axis(["a", "b"], axis=1).melt(
        var_name="series", value_name="count", ignore_index=False
    )
    counts = read_counts(Path(write("long.csv", long.assign(**extra).to_csv())))
    assert (counts.names, counts.values.tolist()) == (["a", "b"], VALUES.tolist())


def test_a_constant_label_does_not_make_a_wide_file_long():
    wide = DAILY.set_axis(["count", "other"], axis=1).assign(region="Alps")
    assert read_counts(Path(write("wide.csv", wide.to_csv()))).names == ["count", "other"]
