"""Runs the named parts, or all of them, in a temporary folder.

It exits with 1 if a figure is worse than its baseline. With `record` among the names, the figures
become the baseline, and the manual's tables are written anew. `quick` names the parts that run in
five minutes.
"""

import contextlib
import logging
import os
import platform
import sys
import tempfile

from . import (
    commands,
    covers,
    declustering,
    fitting,
    forecasts,
    great_sequences,
    hhh4,
    ingest,
    intervals,
    large_events,
    live,
    live_lists,
    long_term,
    one_answer,
    page,
    regional,
    rotations,
    scorecard,
    seasons,
    sequences,
    short_files,
)
from .measure import quakecount

PARTS = {
    "commands": commands.main_job,
    "forecasting": commands.forecasts,
    "verify": commands.verification,
    "fitting": fitting.against_a_plain_loop,
    "ingest": ingest.scaling,
    "long": commands.long_runs,
    "rotations": rotations.level_and_power,
    "intervals": intervals.coverage,
    "forecasts": forecasts.other_splits,
    "sequences": sequences.after_shocks,
    "live": live_lists.after_shocks,
    "later": sequences.years_later,
    "great": great_sequences.months_ahead,
    "world": great_sequences.world_years,
    "depths": great_sequences.depths,
    "kaikoura": great_sequences.kaikoura,
    "usgs": live.beside_the_usgs,
    "regions": live.other_regions,
    "ordinary": sequences.ordinary_days,
    "short": short_files.one_sequence,
    "valley": regional.san_jacinto,
    "growth": regional.growth,
    "yearly": large_events.yearly,
    "odds": large_events.odds,
    "cities": one_answer.cities,
    "agreement": one_answer.live_prices,
    "tables": one_answer.tables_kept,
    "map": long_term.rate_map,
    "gear1": long_term.gear1,
    "published": long_term.national_models,
    "covers": covers.after_shocks,
    "portfolios": covers.speed,
    "oasis": covers.read_by_oasis,
    "seasons": seasons.influenza,
    "pycsep": large_events.read_by_pycsep,
    "seismostats": declustering.beside_seismostats,
    "hhh4": hhh4.beside_us,
}
QUICK = (
    "fitting",
    "map",
    "published",
    "world",
    "kaikoura",
    "later",
    "cities",
    "agreement",
    "short",
)


def main(names: list[str]) -> int:
    is_recording = "record" in names
    groups = {"quick": QUICK, "record": ()}
    chosen = [part for name in names for part in groups.get(name, [name])] or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()}. Choose from: quick, {', '.join(PARTS)}.")
    for name in [name for name in os.environ if name.startswith("QUAKECOUNT_")]:
        del os.environ[name]
    # An install has its bytecode, as the floor does.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")

    card = scorecard.Scorecard(scorecard.load())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        quakecount("ingest")
        for card.part in chosen:
            print(f"\n{card.part}")
            PARTS[card.part](card)
            if is_recording:
                record(card)
            else:
                time_again(card)
    for title, lines in (("Targets not met", card.unmet()), ("Worse than before", card.worse())):
        print(f"\n{title}:" + "".join(f"\n  {line}" for line in lines or ["none"]))
    return int(bool(card.worse()) and not is_recording)


def time_again(card: scorecard.Scorecard) -> None:
    """Measure the part's slower times once more. Among so many, a busy machine upsets a few."""
    if labels := card.slower():
        print(f"\n{card.part}, again to confirm a slower time")
        again = scorecard.Scorecard(card.baseline, card.part)
        PARTS[card.part](again)
        card.measured[card.part] |= {label: again.measured[card.part][label] for label in labels}


def record(card: scorecard.Scorecard) -> None:
    """Make the figures so far the baseline. A part that was not run keeps its own."""
    found = scorecard.load() | card.measured
    records = {part: found[part] for part in PARTS if part in found}
    scorecard.save(records)
    for path in page.PAGES:
        path.write_text(page.with_tables(path.read_text(), records))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(main(sys.argv[1:]))
