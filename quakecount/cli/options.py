"""Options that mean the same in every command."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from quakecount import times
from quakecount.errors import UsageError

from . import console

if TYPE_CHECKING:
    from quakecount.counts.selection import Selection
    from quakecount.parallel import Workers
    from quakecount.store.database import StoreFile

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


Start = Annotated[str | None, option("DATE", "First moment, in UTC.", "START")]
End = Annotated[str | None, option("DATE", "End, in UTC, exclusive.", "END")]
MinMag = Annotated[float, option("M", "Smallest magnitude, inclusive.", "MIN_MAG")]
Freq = Annotated[str, option("WIDTH", "Bin width, such as 12h or 1d.", "FREQ")]
Pairs = Annotated[str, option("PAIRS", "all, adjacent, or A:B,C:D.")]
Seed = Annotated[int, option("N", "Random seed.", "SEED", min=0)]
Paths = Annotated[
    int | None,
    option("N", "Simulated paths; by default to suit the model.", min=1, max=5_000_000),
]
At = Annotated[str | None, option("TIME", "Go on from then, fitting only on what came before.")]
Params = Annotated[
    str | None, option("FILE|generic", "A saved fit, or the bundled one, in place of a new fit.")
]
Counts = Annotated[Path | None, option("FILE", "A table of count columns, in place of the store.")]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="List bad rows and go on without them.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, option("dmy|mdy", "How to read a date like 03/04/2001.")
]


def instant(text: str | None, flag: str) -> int | None:
    return None if text is None else times.parse_instant(text, flag)


def numbers(text: str, flag: str, kind: Callable[[str], Number]) -> tuple[Number, ...]:
    """Read a list such as `1,7,30`."""
    try:
        values = tuple(kind(part) for part in text.split(","))
        if all(abs(value) < 1e15 for value in values):
            return values
    except ValueError:
        pass
    raise UsageError(
        f"{flag} '{text}' should be {'whole ' * (kind is int)}numbers with commas between."
    )


def ascending(text: str, flag: str, kind: Callable[[str], Number]) -> tuple[Number, ...]:
    return tuple(sorted(set(numbers(text, flag, kind))))


def horizons(text: str) -> tuple[float, ...]:
    """Whole numbers of days stay whole in the tables."""
    return tuple(int(n) if n.is_integer() else n for n in ascending(text, "--days", float))


@dataclass(frozen=True)
class StoreOptions:
    store: Annotated[Path, option("PATH", "The store's file.", "STORE")] = Path("quakecount.db")
    wait: Annotated[
        float, option("SECONDS", "How long to wait for a busy store.", "WAIT", min=0)
    ] = 30

    @property
    def file(self) -> "StoreFile":
        from quakecount.store.database import StoreFile

        return StoreFile(self.store.expanduser(), self.wait)


@dataclass(frozen=True)
class EventOptions:
    start: Start = None
    end: End = None
    min_mag: MinMag = 5.0
    max_depth: Annotated[float | None, option("KM", "Greatest depth, inclusive.", "MAX_DEPTH")] = (
        None
    )

    @property
    def selection(self) -> "Selection":
        from quakecount.counts.selection import Selection

        return Selection(
            instant(self.start, "--start"), instant(self.end, "--end"), self.min_mag, self.max_depth
        )


@dataclass(frozen=True)
class RunOptions:
    seed: Seed = 0
    jobs: Annotated[
        int | None, option("N", "Threads; by default one a core.", "JOBS", min=1, max=1024)
    ] = None

    @property
    def workers(self) -> "Workers":
        from quakecount.parallel import Workers

        return Workers(self.jobs, console.progress)
