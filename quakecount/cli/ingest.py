"""`quakecount ingest`"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.names import listed
from quakecount.support.paths import expanded
from quakecount.support.wording import counted

from .command import Outcome
from .idle import warn_if_typed
from .options import DateOrder, Groups, NameField, PlateSet, SkipBad, StoreOptions, option

if TYPE_CHECKING:
    from quakecount.store.coverage import Span
    from quakecount.store.merging import Tally


def ingest(
    store: StoreOptions,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="A table, workbook, GeoJSON, QuakeML or NDK, of up to 1 GB. - is standard input.",
        ),
    ] = None,
    plates: PlateSet = None,
    name_field: NameField = None,
    groups: Groups = None,
    column: Annotated[
        list[str] | None,
        option("FIELD=NAME", "Say which column holds a field, as in mag=Mw or time=1. Repeatable."),
    ] = None,
    date_order: DateOrder = None,
    timezone: Annotated[
        str | None, option("ZONE", "The clock of times that name none, as in Asia/Tokyo or UTC+8.")
    ] = None,
    depth_unit: Annotated[
        Literal["m", "km"] | None,
        option("m|km", "The unit of depth, if the file does not say or is wrong."),
    ] = None,
    missing: Annotated[
        list[str] | None,
        option("VALUE", "A value that stands for no magnitude or depth. Repeatable."),
    ] = None,
    skip_bad: SkipBad = False,
    no_merge: Annotated[
        bool,
        typer.Option("--no-merge", help="Keep events that match a stored one under another id."),
    ] = False,
    covers: Annotated[
        str | None,
        option("START/END,...", "The time that the files cover, if not from first to last event."),
    ] = None,
    covers_mag: Annotated[
        float | None, option("M", "The magnitude from which the files are complete.")
    ] = None,
    covers_box: Annotated[
        str | None, option("W,S,E,N|world", "The region that the files cover, in degrees.")
    ] = None,
) -> Outcome:
    """Read catalogs into the store, and assign events to zones.

    With no file, a new store gets the bundled USGS ComCat catalog, and an existing one only takes
    on --plates and --groups.

    \b
    Example:
      quakecount ingest
      quakecount ingest query.csv --plates zones.shp --store zones.db
    """
    from quakecount.catalog.cells import ReadOptions
    from quakecount.catalog.rows import TAKEN_AS_UTC
    from quakecount.plates.choice import PlateChoice
    from quakecount.store import ingest as ingestion
    from quakecount.store.coverage import joined
    from quakecount.store.merging import Tally
    from quakecount.support.boxes import WORLD, Box

    if not files and (covers or covers_box or covers_mag is not None):
        raise UsageError("--covers, --covers-mag and --covers-box describe files. Give some.")
    if not files:
        reading = "--column --date-order --timezone --depth-unit --missing --skip-bad --no-merge"
        warn_if_typed(reading, "without a file")
    region = None
    if covers_box is not None:
        region = WORLD if covers_box.lower() == "world" else Box.parse(covers_box, "--covers-box")
    columns = (text.partition("=")[::2] for text in column or [])
    options = ReadOptions.as_typed(
        columns, date_order, skip_bad, timezone, depth_unit, missing or []
    )
    spans = joined(map(_span, covers.split(","))) if covers else []
    result = ingestion.ingest(
        store.file,
        expanded(files or []),
        options,
        PlateChoice(plates, name_field, groups),
        ingestion.StatedCoverage(spans, covers_mag, region),
        merge=not no_merge,
    )

    summary = vars(sum((tally for _, tally in result.files), Tally())) | {
        "events": result.events,
        "unassigned": result.unassigned,
        "plates": result.plates,
        "files": [
            {
                "name": reading.name,
                "read_as": reading.how,
                **vars(tally),
                "bad_rows": reading.bad_rows,
            }
            for reading, tally in result.files
        ],
    }
    blocks = [
        f"{r.name} ({', '.join(r.how)})\n{describe_tally(tally)}" for r, tally in result.files
    ]
    if unzoned := [reading.name for reading, _ in result.files if TAKEN_AS_UTC in reading.how]:
        blocks.append(f"No time zone in {listed(unzoned, 3)}. For local time, give --timezone.")
    events, plates_held = counted(result.events, "event"), counted(result.plates, "plate")
    holds = f"{store.store} holds {events} on {plates_held}."
    if result.unassigned:
        holds += f" Unassigned, in no polygon: {result.unassigned:,}."
    return Outcome(summary, [*blocks, holds])


def _span(text: str) -> "Span":
    from quakecount.store.coverage import Span

    limits = [times.parse_instant(part, "--covers") for part in text.split("/")]
    if not (len(limits) == 2 and limits[0] < limits[1]):
        raise UsageError("--covers needs a start and a later end, as in 2021-01-01/2022-01-01.")
    return Span(*limits)


def describe_tally(tally: "Tally") -> str:
    def detail(parts: dict[str, int]) -> str:
        shown = ", ".join(f"{count:,} {what}" for what, count in parts.items() if count)
        return f" ({shown})" if shown else ""

    removed = f" {counted(tally.removed, 'stored event')} removed." if tally.removed else ""
    return (
        f"{counted(tally.read, 'row')}: {tally.added:,} added, "
        + counted(tally.duplicates, "duplicate")
        + detail({"revised": tally.revised, "under another id": tally.merged})
        + f", {tally.skipped.total():,} skipped{detail(tally.skipped)}."
        + removed
    )
