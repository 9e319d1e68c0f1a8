"""The strongest links and what they rest on, for the terminal."""

from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import link

from .tables import Columns, Row, Table

if TYPE_CHECKING:
    import pandas as pd

SHOWN = 10

_KINDS = {
    "contagion": "contagion",
    "instantaneous": "shared shocks",
    "conditional-granger": "joint",
}
_TEST: Columns = {"LR": "{statistic:,.1f}", "p": "{p:p}", "q": "{q_value:p}"}


def link_table(links: "pd.DataFrame", with_freq: bool) -> Table:
    labels: Columns = {"Pair": lambda row: link(row["series_1"], row["direction"], row["series_2"])}
    if with_freq:
        labels["Bin"] = "{freq}"
    if links["adjacent"].notna().any():
        labels["Adjacent"] = "{adjacent:yes}"
    title = "Strongest contagion (A -> B: events on A raise B's next bin; --: unclear)"
    return Table(title, links.head(SHOWN), labels | _TEST, len(labels))


def links_by_magnitude(links: "pd.DataFrame", parameters: "pd.DataFrame") -> Table:
    full = parameters.query("model == 'full-binar'")
    rows = links.merge(full, on=["freq", "plate"]).head(2 * SHOWN)
    columns: Columns = {
        "Zone": "{plate}",
        "Bin": "{freq}",
        "p12": "{p12:.3f}",
        "p21": "{p21:.4f}",
        "p12/p21": "{p12_over_p21:.1f}",
    }
    title = "p12: a large event adds a medium one in the next bin; p21: the reverse"
    return Table(title, rows, columns | _TEST, labels=2)


def joint_table(links: "pd.DataFrame", with_freq: bool, lags: int) -> Table:
    labels: Columns = {"Link": "{source} -> {series}"}
    if with_freq:
        labels["Bin"] = "{freq}"
    figures: Columns = {"Chance": "{chance:.4f}", "Its error": "{robust_se:.4f}"}
    title = "Strongest links, with all other series allowed for (Chance: that an event adds one)"
    if lags > 1:
        title += f"\nEach chance is the sum over {lags} lags, which lags.csv has one by one."
    return Table(title, links.head(SHOWN), labels | figures | _TEST, len(labels))


def verdict(shares: dict[str, "pd.Series[float]"], rotated: bool) -> str:
    """`shares` has q-values, under sentences with a place for how many pass."""
    from quakecount.links.pairs import LEVEL

    found = [
        sentence.format(f"{(q_values <= LEVEL).sum():,} of {q_values.count():,}")
        for sentence, q_values in shares.items()
    ]
    test = "rotation" if rotated else "default"
    return f"With q <= {LEVEL} by the {test} test: " + ",\nand ".join(found) + "."


def episode_table(episodes: "pd.DataFrame", with_freq: bool) -> Table | str:
    """The first stretch of the strongest links. The paper's other tests only repeat these."""
    shown = episodes[episodes["test"].isin(_KINDS)]
    shown = shown.drop_duplicates(["freq", "series_1", "series_2", "test"])
    if shown.empty:
        return ""

    def stretch(row: Row) -> str:
        if isinstance(row["start"], int):
            return f"rows {row['start']} to {row['end']}"
        return times.readable_span(*(times.from_datetime(row[end]) for end in ("start", "end")))

    labels: Columns = {"Pair": "{series_1}, {series_2}", "Link": lambda row: _KINDS[row["test"]]}
    labels |= ({"Bin": "{freq}"} if with_freq else {}) | {"Rests most on": stretch}
    figures: Columns = {"LR": "{statistic:,.1f}", "Without": "{statistic_without:,.1f}"}
    title = "What the significant links rest on (episodes.csv has more)"
    return Table(title, shown.nlargest(SHOWN, "statistic"), labels | figures, len(labels))
