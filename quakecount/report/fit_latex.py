"""The tables of `fit --latex`: estimates and tests, of pairs or of the joint model."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from quakecount.links.joint import JointTables
from quakecount.links.pair_rotations import KEY
from quakecount.links.pairs import PairTables
from quakecount.models.binar.inference import OK, TROUBLES

from .estimates import Estimate, estimate, larger_error, limits_by_fit, parameter_rows
from .latex import Cells, Float, document_part, escape, figure, fixed, p_value

Row = Mapping[Any, Any]

_MODEL_HEADINGS = [
    ["", "Independent", "Dependent", "Independent", "Diagonal", "Full"],
    ["", "Poisson", "Poisson", "INAR(1)", "BINAR(1)", "BINAR(1)"],
]
_SYMBOLS = {f"p{i}{j}": f"$p_{{{i}{j}}}$" for i in "12" for j in "12"} | {
    "lambda1": r"$\lambda_1$",
    "lambda2": r"$\lambda_2$",
    "phi": r"$\phi$",
}
_CRITERIA = {"loglik": "Log-lik.", "aic": "AIC", "bic": "BIC"}
# Each test's null hypothesis, and the model within which that is tested.
_TESTS = {
    "dependent-noise": (r"$\phi = 0$", "Dep.\\ Poisson"),
    "autocorrelation": ("$p_{11} = p_{22} = 0$", "Indep.\\ INAR"),
    "instantaneous": (r"$\phi = 0$", "Diagonal"),
    "contagion": ("$p_{12} = p_{21} = 0$", "Full"),
    "diagonal-vs-independent-poisson": (r"$p_{11} = p_{22} = \phi = 0$", "Diagonal"),
    "diagonal-vs-dependent-poisson": ("$p_{11} = p_{22} = 0$", "Diagonal"),
    "granger-1-to-2": ("$p_{21} = 0$", "Full"),
    "granger-2-to-1": ("$p_{12} = 0$", "Full"),
}
_P_HEADINGS = {
    "p_chi2": r"$p$ ($\chi^2$)",
    "p_boundary": r"$p$ ($\bar\chi^2$)",
    "p_rotation": "$p$ (rotation)",
}
_BOUND = "An estimate on a bound has no standard error."
_BOOTSTRAP = r"95\% block-bootstrap intervals"
_CHI_BAR = (
    r"The $\bar\chi^2$ mixture allows for a null hypothesis on the boundary. Like the $\chi^2$, it "
    "assumes that the model holds, and overstates links between clustered counts."
)
_EFFECTS = (
    "Effects are on the logarithm of the innovation's mean, and take the Hessian's error where "
    "that is the larger."
)


def pair_files(tables: PairTables, intervals: pd.DataFrame | None) -> dict[str, str]:
    """A table of each kind for each pair and frequency. Many pairs also get a summary of tests."""
    limits = {} if intervals is None else limits_by_fit(intervals)
    parameters = [
        _pair_parameters(rows.to_dict("records"), limits.get(key, {}))
        for key, rows in tables.parameters.groupby(KEY, sort=False)
    ]
    tests = [_pair_tests(rows) for _, rows in tables.lrt.groupby(KEY, sort=False)]
    summaries = [
        _test_summary(rows.to_dict("records"))
        for _, rows in tables.lrt_summary.groupby("freq", sort=False)
        if rows["pairs"].max() > 3
    ]
    return _files(parameters, summaries + tests)


def _files(parameters: list[Float], tests: list[Float]) -> dict[str, str]:
    return {
        "parameters.tex": document_part(parameters, "parameters"),
        "lrt.tex": document_part(tests, "lrt"),
    }


def _bins(freq: str) -> str:
    length = freq.replace("h", "-hour").replace("mo", "-month")
    return f", in {length} bins" if freq else ""


def _name(row: Row) -> str:
    return " ".join(row[column] for column in ("series_1", "series_2", "freq"))


def _pair(row: Row) -> str:
    return f"{escape(row['series_1'])} (1) and {escape(row['series_2'])} (2){_bins(row['freq'])}"


def _troubles(rows: Sequence[Row]) -> list[str]:
    statuses = dict.fromkeys(row["status"] for row in rows if row["status"] != OK)
    return [f"Caution: {TROUBLES[status]}." for status in statuses]


def _interval(cell: Estimate) -> str:
    return f"[{figure(cell.low)}, {figure(cell.high)}]" if cell.low and cell.high else ""


def _pair_parameters(models: Sequence[Row], limits: Mapping[tuple[str, str], list[float]]) -> Float:
    estimates: list[Cells] = []
    for name, cells in parameter_rows(models, limits).items():
        estimates.append([_SYMBOLS[name], *(cell.value for cell in cells)])
        if any(cell.error for cell in cells):
            estimates.append(["", *(cell.error and f"({cell.error})" for cell in cells)])
        if any(cell.low for cell in cells):  # Brackets would make the table too wide for a page.
            ranges = (cell.low and rf"{{\scriptsize {cell.low}--{cell.high}}}" for cell in cells)
            estimates.append(["", *ranges])
    criteria = [
        [label, *(fixed(row[column], 1) for row in models)] for column, label in _CRITERIA.items()
    ]
    below = f", with {_BOOTSTRAP} below them" if limits else ""
    notes = [
        f"Conditional maximum likelihood on {models[0]['n']:,} transitions.",
        f"Sandwich standard errors are in parentheses{below}.",
        _BOUND,
        *_troubles(models),
    ]
    caption = f"Estimates for {_pair(models[0])}"
    return Float(_name(models[0]), caption, _MODEL_HEADINGS, [estimates, criteria], " ".join(notes))


def _pair_tests(tests: pd.DataFrame) -> Float:
    kinds = [kind for kind in _P_HEADINGS if kind != "p_rotation" or tests[kind].notna().any()]
    rows = tests.to_dict("records")
    cells = [
        [
            *_TESTS[row["test"]],
            str(row["df"]),
            fixed(row["statistic"], 2),
            *(p_value(row[kind]) for kind in kinds),
        ]
        for row in rows
    ]
    headings = ["Null hypothesis", "Within", "df", "LR", *(_P_HEADINGS[kind] for kind in kinds)]
    caption = f"Likelihood-ratio tests for {_pair(rows[0])}"
    return Float(
        _name(rows[0]), caption, [headings], [cells], " ".join([_CHI_BAR, *_troubles(rows)])
    )


def _test_summary(tests: Sequence[Row]) -> Float:
    columns = {"mean": "Mean", "q50": "Median", "q95": r"95th pct."}
    cells = [
        [
            *_TESTS[row["test"]],
            str(row["pairs"]),
            *(fixed(row[column], 1) for column in columns),
            fixed(100 * row["share_significant"], 1),
        ]
        for row in tests
    ]
    headings = ["Null hypothesis", "Within", "Pairs", *columns.values(), r"\% rejected"]
    freq = tests[0]["freq"]
    caption = f"Likelihood-ratio statistics over all pairs{_bins(freq)}"
    note = r"Rejected at the 5\% level of the $\chi^2$, with no allowance for multiple tests."
    return Float(f"summary {freq}", caption, [headings], [cells], note)


def joint_files(tables: JointTables) -> dict[str, str]:
    """A table of each kind for each series and frequency."""
    parameters, tests = [], []
    for row in tables.innovations.to_dict("records"):
        lags, links, effects = (
            table[(table["freq"] == row["freq"]) & (table["series"] == row["series"])]
            for table in (tables.lags, tables.joint, tables.effects)
        )
        parameters.append(_row_parameters(row, lags, effects, _row_limits(tables.intervals, row)))
        tests.append(_row_tests(row, links, effects, int(lags["lag"].max())))
    return _files(parameters, tests)


def _row_limits(intervals: pd.DataFrame, row: Row) -> dict[tuple[str, str], list[float]]:
    """The limits of one series' fit, by source and parameter."""
    if intervals.empty:
        return {}
    own = intervals[(intervals["freq"] == row["freq"]) & (intervals["series_2"] == row["series"])]
    return {(r["series_1"], r["parameter"]): [r["low"], r["high"]] for r in own.to_dict("records")}


def _row_parameters(
    row: Row,
    lags: pd.DataFrame,
    effects: pd.DataFrame,
    limits: Mapping[tuple[str, str], list[float]],
) -> Float:
    def line(label: str, value: float, error: float, key: tuple[str, str]) -> Cells:
        cell = estimate(value, error, limits.get(key, ()))
        return [label, figure(cell.value), cell.error, *([_interval(cell)] if limits else [])]

    has_lags = lags["lag"].max() > 1
    thinnings = [
        line(
            f"{escape(lag['source'])}, lag {lag['lag']}",
            lag["p"],
            lag["robust_se"],
            (lag["source"], f"p_lag{lag['lag']}" if has_lags else "p"),
        )
        for lag in lags.to_dict("records")
    ]
    level = "intercept" if len(effects) else "mean"
    innovation = [
        line(f"Innovation {level}", row[level], row[f"robust_se_{level}"], ("", level)),
        *(
            line(
                f"Effect of {escape(str(name))}",
                own["estimate"],
                larger_error(own),
                ("", f"effect:{name}"),
            )
            for name, own in effects.set_index("covariate").to_dict("index").items()
        ),
    ]
    if row["dispersion"] > 1 or ("", "dispersion") in limits:
        error = row["robust_se_dispersion"]
        innovation.append(line("Dispersion", row["dispersion"], error, ("", "dispersion")))
    headings = ["", "Estimate", "Std.\\ error", *([r"95\% interval"] if limits else [])]
    blank = [""] * (len(headings) - 2)
    criteria = [[label, fixed(row[column], 1), *blank] for column, label in _CRITERIA.items()]
    notes = [
        f"Conditional maximum likelihood on {row['n']:,} transitions.",
        "The first rows are thinning probabilities, by source.",
        *([_EFFECTS] if len(effects) else []),
        f"Sandwich standard errors{f', and {_BOOTSTRAP}' if limits else ''}.",
        _BOUND,
        *_troubles([row]),
    ]
    caption = f"Estimates for {escape(row['series'])} in the joint model{_bins(row['freq'])}"
    sections: list[Sequence[Cells]] = [thinnings, innovation, criteria]
    return Float(f"{row['series']} {row['freq']}", caption, [headings], sections, " ".join(notes))


def _row_tests(row: Row, links: pd.DataFrame, effects: pd.DataFrame, lags: int) -> Float:
    kinds = ["p_boundary", *(["p_rotation"] if links["p_rotation"].notna().any() else [])]
    sources: list[Cells] = [
        [escape(link["source"]), str(lags), fixed(link["statistic"], 2)]
        + [p_value(link[kind]) for kind in (*kinds, "q_value")]
        for link in links.to_dict("records")
    ]
    covariates: list[Cells] = [
        [f"Effect of {escape(name)}", "1", fixed(statistic, 2), p_value(p), *[""] * len(kinds)]
        for name, statistic, p in effects[["covariate", "statistic", "p_chi2"]].to_numpy()
    ]
    headings = ["Left out", "df", "LR", "$p$", *(_P_HEADINGS[kind] for kind in kinds[1:]), "$q$"]
    notes = [
        r"A source's $p$ is from the $\bar\chi^2$ mixture, since its null hypothesis is on the "
        "boundary. It assumes that the model holds, and overstates links between clustered counts.",
        "$q$ allows for multiple tests, by the method of Benjamini and Hochberg.",
        *([r"An effect's $p$ is from the $\chi^2$."] if covariates else []),
        *_troubles([row]),
    ]
    caption = (
        f"Likelihood-ratio tests for {escape(row['series'])} in the joint model{_bins(row['freq'])}"
    )
    name = f"{row['series']} {row['freq']}"
    return Float(name, caption, [headings], [sources, covariates], " ".join(notes))
