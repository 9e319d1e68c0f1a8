"""Runs the named parts, or all of them, in a temporary folder. Exits 1 if a target is missed."""

import contextlib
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
    large_events,
    live,
    long_term,
    regional,
    rotations,
    seasons,
    sequences,
    short_files,
)
from .measure import Scorecard, quakecount

PARTS = {
    "commands": commands.main_job,
    "fitting": fitting.against_a_plain_loop,
    "ingest": ingest.scaling,
    "long": commands.long_runs,
    "rotations": rotations.level_and_power,
    "forecasts": forecasts.other_splits,
    "sequences": sequences.after_shocks,
    "withheld": sequences.from_a_live_list,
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
    "map": long_term.rate_map,
    "covers": covers.prices,
    "seasons": seasons.influenza,
    "pycsep": large_events.read_by_pycsep,
    "seismostats": declustering.beside_seismostats,
    "hhh4": hhh4.beside_us,
}


def main() -> int:
    chosen = sys.argv[1:] or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    for name in [name for name in os.environ if name.startswith("QUAKECOUNT_")]:
        del os.environ[name]
    # An install has its bytecode, as the floor does.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        quakecount("ingest")
        for part in chosen:
            print(f"\n{part}")
            PARTS[part](card)
    return int(card.missed > 0)


sys.exit(main())
