"""Options that mean the same in every command."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from quakecount.support import arguments, defaults, times
from quakecount.support.errors import UsageError

from . import console
from .idle import warn_if_typed

if TYPE_CHECKING:
    from quakecount.counts.selection import Selection
    from quakecount.forecasting.loading import Data
    from quakecount.plates.choice import PlateChoice
    from quakecount.store.database import StoreFile
    from quakecount.support.parallel import Workers

Number = TypeVar("Number", int, float)


def option(metavar: str, text: str, env: str | None = None, **settings: Any) -> Any:
    """`env` names the variable, after `QUAKECOUNT_`, that may stand in for the flag."""
    return typer.Option(
        metavar=metavar,
        help=text,
        envvar=env and f"QUAKECOUNT_{env}",
        show_envvar=False,
        **settings,
    )


Start = Annotated[str | None, option("DATE", "Use events from this date or time, in UTC.", "START")]
End = Annotated[str | None, option("DATE", "Use events before this date or time, in UTC.", "END")]
MinMag = Annotated[float, option("M", "The smallest magnitude to count.", "MIN_MAG")]
Freq = Annotated[
    str, option("WIDTH", "The length of a bin, in whole hours or days, such as 12h.", "FREQ")
]
OwnFreq = Annotated[
    str | None,
    option("WIDTH", "The length of a bin. The default is 24h, or a --counts file's own.", "FREQ"),
]
Pairs = Annotated[str, option("PAIRS", "Which pairs of zones: all, adjacent, or A:B,C:D.")]
Seed = Annotated[int, option("N", "Random seed.", "SEED", min=0)]
Paths = Annotated[
    int | None,
    option(
        "N",
        "How many futures to simulate. The default suits the model. "
        "Together they may hold 5 billion events.",
        min=1,
        max=arguments.MOST_PATHS,
    ),
]
At = Annotated[str | None, option("TIME", "Replay a past moment, using only the data before it.")]
Params = Annotated[
    str | None,
    option("FILE|generic", "Use a saved fit of the aftershock model, or the bundled one, generic."),
]
Counts = Annotated[
    Path | None,
    option("FILE", "Read a table of counts, and not the store. A count may be up to 10,000."),
]
Season = Annotated[
    float | None,
    option(
        "BINS",
        "The length of a seasonal cycle, from 2 bins, or 0 for none. "
        "By default one is looked for in --counts.",
        min=0,
    ),
]
PlateSet = Annotated[
    str | None, option("NAME-or-FILE", "The zones: paper17, morvel56, or a polygon file.")
]
NameField = Annotated[str | None, option("FIELD", "The field that names the polygons.")]
Groups = Annotated[Path | None, option("FILE", "TOML or CSV that merges polygons under new names.")]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="List bad rows and go on without them.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None,
    option("dmy|mdy", "Whether 03/04/2001 has the day or the month first."),
]


def numbers(text: str | None, flag: str, kind: Callable[[str], Number]) -> tuple[Number, ...]:
    """Read a list such as `1,7,30`. An option that is not given has none."""
    if text is None:
        return ()
    try:
        return tuple(arguments.numbers([kind(part) for part in text.split(",")], flag))
    except ValueError:
        raise UsageError(
            f"{flag} '{text}' should be {'whole ' * (kind is int)}numbers with commas between."
        ) from None


def ascending(text: str | None, flag: str, kind: Callable[[str], Number]) -> tuple[Number, ...]:
    return tuple(sorted(set(numbers(text, flag, kind))))


def named(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    """Read repeated options of the form `NAME=VALUE`."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise UsageError(f"{flag} '{text}' should look like {example}.")
        if name in found:
            raise UsageError(f"{flag} gives the name {name} twice.")
        found[name] = value
    return found


def horizons(text: str | None, flag: str = "--days") -> tuple[float, ...]:
    return arguments.horizons(numbers(text, flag, float), flag)


def magnitudes(text: str | None) -> tuple[float, ...]:
    return arguments.magnitudes(numbers(text, "--mags", float))


def warn_of_idle_source(counts: Path | None) -> None:
    """A command reads either the store or a `--counts` file, and the other's flags are idle."""
    if counts:
        warn_if_typed("--store --wait", "with --counts")
    else:
        warn_if_typed("--date-order", "without --counts")


@dataclass(frozen=True)
class StoreOptions:
    store: Annotated[Path, option("PATH", "The store's file.", "STORE")] = Path(defaults.STORE)
    wait: Annotated[
        float, option("SECONDS", "How long to wait for a busy store.", "WAIT", min=0)
    ] = defaults.WAIT

    @property
    def file(self) -> "StoreFile":
        from quakecount.store.database import StoreFile

        return StoreFile(self.store.expanduser(), self.wait)

    def unless_counts(self, counts: Path | None, date_order: str | None) -> "Data":
        """The store, or the `--counts` file that takes its place."""
        from quakecount.forecasting.loading import CountsFile

        warn_of_idle_source(counts)
        return CountsFile(counts, date_order) if counts else self.file


@dataclass(frozen=True)
class ZoneOptions:
    box: Annotated[
        list[str] | None,
        option(
            "NAME=W,S,E,N", "A zone, by its west, south, east and north in degrees. Repeatable."
        ),
    ] = None
    circle: Annotated[
        list[str] | None,
        option("NAME=LAT,LON,KM", "A round zone, with a radius of up to 10,000 km. Repeatable."),
    ] = None
    plates: PlateSet = None
    name_field: NameField = None
    groups: Groups = None

    @property
    def zones(self) -> "PlateChoice":
        from quakecount.plates.choice import PlateChoice
        from quakecount.support.boxes import Box
        from quakecount.support.circles import Circle

        boxes = {
            name: Box.parse(sides, "--box")
            for name, sides in named(self.box, "--box", "California=-125,32,-114,42").items()
        }
        circles = {
            name: Circle.parse(text, "--circle")
            for name, text in named(self.circle, "--circle", "Tokyo=35.68,139.77,100").items()
        }
        zones = PlateChoice(self.plates, self.name_field, self.groups, boxes, circles)
        if not zones.is_given:
            warn_if_typed("--groups", "without --plates, --box or --circle")
        return zones


@dataclass(frozen=True)
class EventOptions(ZoneOptions):
    start: Start = None
    end: End = None
    min_mag: MinMag = defaults.MIN_MAG
    max_depth: Annotated[
        float | None, option("KM", "Count only events at this depth or shallower.", "MAX_DEPTH")
    ] = None

    @property
    def selection(self) -> "Selection":
        from quakecount.counts.selection import Selection

        start, end = (
            times.optional_instant(self.start, "--start"),
            times.optional_instant(self.end, "--end"),
        )
        return Selection(start, end, self.min_mag, self.max_depth, self.zones)


@dataclass(frozen=True)
class RunOptions:
    seed: Seed = 0
    jobs: Annotated[
        int | None,
        option("N", "How many threads. The default is one for each core.", "JOBS", min=1, max=1024),
    ] = None

    @property
    def workers(self) -> "Workers":
        from quakecount.support.parallel import Workers

        return Workers(self.jobs, console.progress)
