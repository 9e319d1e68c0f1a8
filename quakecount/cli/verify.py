"""`quakecount verify`"""

from pathlib import Path
from typing import Annotated

import typer

from quakecount.support.notices import log
from quakecount.support.paths import expanded
from quakecount.support.wording import counted, duration, number, rounded

from .command import Outcome
from .options import StoreOptions
from .tables import Columns, Table

_TITLES = {"forecast": "The zones", "sequence": "The sequences' circles"}
_COLUMNS: Columns = {
    "Size": "M{min_mag:g}+",
    "Horizon": lambda row: duration(row["days"]),
    "Windows": "{windows:,}",
    "In the 95% range": "{in_range:.1%}",
    "Above it": "{above_range:,}",
    "Expected": lambda row: rounded(row["expected"]),
    "Observed": "{observed:,}",
    "Forecast / observed": lambda row: number(row["ratio"], 2),
}


def verify(
    store: StoreOptions,
    folder: Annotated[
        list[str],
        typer.Argument(metavar="FOLDER...", help="A forecast's folder, or an archive of them."),
    ],
    plot: Annotated[bool, typer.Option("--plot", help="Draw the record over time.")] = False,
) -> Outcome:
    """Check earlier forecasts against what was then observed.

    It counts the store's events in each forecast's own zones and circles.

    \b
    Example:
      quakecount verify archive --plot
    """
    from quakecount.forecasting.verification import scoring
    from quakecount.forecasting.verification.archive import ZONES, read_forecasts

    rows = scoring.verify(read_forecasts([Path(own) for own in expanded(folder)]), store.file)
    summary, statuses = scoring.summary(rows), rows["status"].value_counts().to_dict()
    forecasts, (first, last) = rows["folder"].nunique(), rows["issued"].iloc[[0, -1]]
    span = f"{first:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (first.date() != last.date())
    notes = {
        scoring.PROVISIONAL: "closed under three weeks ago, and may yet be revised",
        scoring.OPEN: "still open, and not scored",
        scoring.NOT_COVERED: "not covered by the store, and not scored",
    }
    sentences = [
        f"{counted(statuses[key], 'window')}: {note}."
        for key, note in notes.items()
        if key in statuses
    ]
    if len(summary):
        sentences.append("Windows that overlap share their events, so one sequence can sway many.")
    outcome = Outcome(
        {"forecasts": forecasts, "windows": statuses, "summary": summary},
        [
            f"{counted(forecasts, 'forecast')}, issued {span}. "
            "A window is one place, size and horizon.",
            *(
                Table(_TITLES[str(name)], own, _COLUMNS, 2)
                for name, own in summary.groupby("table")
            ),
            "\n".join(sentences),
        ],
        {"verification.csv": rows, "verification_summary.csv": summary},
    )
    if plot and (summary["table"] == ZONES).any():
        from quakecount.report.style import to_png
        from quakecount.report.verification_figures import verification_figure

        outcome.files["verification.png"] = to_png(verification_figure(rows))
    elif plot:
        log.info("There is no figure, since no zone could be scored yet.")
    return outcome
