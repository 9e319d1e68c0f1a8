"""What a forecast is asked: its zones and their totals, its horizons and its magnitudes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from quakecount.counts.series import say_left_out
from quakecount.counts.table import listed_names
from quakecount.models.binar.series import UNKNOWN
from quakecount.plates.choice import PlateChoice
from quakecount.support import arguments, defaults, times
from quakecount.support.boxes import WORLD
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.names import match_name
from quakecount.support.notices import log

from .forecasters import BEST_FOR_EVENTS
from .forecasters.interface import Forecaster
from .history import History

ALL = "all"

_USUAL_MAGNITUDES = (5.0, 6.0, 7.0)
_LONGEST_HORIZON = 3660 * times.DAY
_MOST_COUNTS = 400_000_000
_WITHOUT_EVENTS = "`quakecount odds` gives the long-term odds of a place that has had none."


@dataclass(frozen=True)
class ForecastRequest:
    """The options of the command. `totals` names sums over zones, and `parameters` a saved fit."""

    days: tuple[float, ...] = defaults.FORECAST_DAYS
    magnitudes: tuple[float, ...] = ()
    at: str | None = None
    model: str | None = None
    what_if: Sequence[float] | None = None
    totals: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    parameters: str | None = None
    width: int | None = None
    paths: int | None = None
    seed: int = 0
    with_map: bool = False
    season: float | None = None
    mainshock: str | None = None
    with_advisory: bool = False

    def __post_init__(self) -> None:
        arguments.check_draws(self.paths, self.seed)
        arguments.number(self.season, "--season", 0)


class Questions(NamedTuple):
    """A request, once it is checked against the data.

    Attributes:
        totals: The zones of each sum, by its name.
        days, horizons: The horizons as they were asked for, and as durations.
        magnitudes: Those that were `asked` for, and two from which to find the b-value.
    """

    zones: list[str]
    totals: dict[str, list[str]]
    days: Sequence[float]
    horizons: list[int]
    asked: list[float]
    magnitudes: list[float]

    @property
    def sums(self) -> list[list[str]]:
        """The zones of each row of the answer: each zone alone, and then the totals."""
        return [*([name] for name in self.zones), *self.totals.values()]

    def check_size(self, paths: int) -> None:
        if paths * len(self.sums) * len(self.horizons) * len(self.magnitudes) > _MOST_COUNTS:
            raise UsageError(
                "That is too many paths for so many zones and horizons. Lower --paths."
            )


def questions_of(
    request: ForecastRequest, history: History, kind: type[Forecaster], choice: PlateChoice
) -> Questions:
    """What the request asks of this history, this kind of model and this choice of zones."""
    days = request.days
    if days == defaults.FORECAST_DAYS and not history.has_catalog and history.counts.has_days:
        days = times.whole_horizons(defaults.FORECAST_DAYS, history.width)
    horizons = history.horizons(days)
    if not kind.needs_events:
        _check_bins(history, horizons, kind, request)
    elif max(horizons) > _LONGEST_HORIZON:
        raise UsageError(
            "Horizons must be above 0, and at most ten years long. "
            "For longer ones, use `quakecount odds`."
        )
    zones, asked = _zones(history, kind, choice), _magnitudes(history, request.magnitudes)
    magnitudes = asked
    if history.has_catalog and max(asked) > history.lowest_mag:
        magnitudes = sorted({*asked, history.lowest_mag, history.lowest_mag + 1})
    totals = {name: _members(name, typed, history, zones) for name, typed in request.totals.items()}
    return Questions(zones, {ALL: zones} | totals, days, horizons, asked, magnitudes)


def _check_bins(
    history: History, horizons: list[int], kind: type[Forecaster], request: ForecastRequest
) -> None:
    if request.parameters is not None or history.imagined is not None:
        raise UsageError(f"--params and --what-if need --model {BEST_FOR_EVENTS}, not {kind.name}.")
    if request.mainshock is not None:
        raise UsageError(f"--mainshock needs --model {BEST_FOR_EVENTS}, not {kind.name}.")
    history.require_enough_bins("A forecast")
    if (history.past.values[:, -1] == UNKNOWN).all():
        if not history.has_catalog:
            raise QuakecountError("The last row has no known count. Remove it, or use --at.")
        raise QuakecountError(
            f"No source covers the last bin, which ends at {times.readable(history.now)}."
        )
    history.steps_in(horizons)


def _zones(history: History, kind: type[Forecaster], choice: PlateChoice) -> list[str]:
    """The zones whose counts are known at some time, and that have had an event.

    A model of events can do without one, in a zone that the catalog watches.
    """
    names = history.counts.names
    if not history.has_catalog:
        active = [name for name in names if history.fitted[name].max(initial=0) > 0]
    else:
        plates = set(history.events_so_far["plate"].unique().tolist())
        known = history.catalog.known_by_plate
        active = [
            name
            for name, plate in zip(names, history.zone_numbers(names), strict=True)
            if known[plate] and (plate in plates or (kind.needs_events and history.watches(name)))
        ]
    advice = _WITHOUT_EVENTS if history.has_catalog else ""
    if not active:
        raise QuakecountError(f"No zone has an event to fit a forecast to. {advice}".strip())
    # Nobody expects a regional catalog to have events on most plates.
    is_regional = history.has_catalog and not choice.is_given and WORLD not in history.boxes
    if not is_regional and (idle := [name for name in names if name not in active]):
        say_left_out(idle)
        if advice:
            log.info(advice)
    return active


def _magnitudes(history: History, asked: Sequence[float]) -> list[float]:
    if not history.has_catalog:
        if asked:
            raise UsageError("--mags needs events, which a --counts file does not have.")
        return [np.nan]
    lowest = history.lowest_mag
    if asked and min(asked) < lowest:
        raise UsageError(
            f"--mags {min(asked):g} is below --min-mag or the store's lowest, {lowest:g}."
        )
    return sorted(asked or {lowest, *(max(m, lowest) for m in _USUAL_MAGNITUDES)})


def _members(
    total: str, typed: str | Sequence[str], history: History, active: list[str]
) -> list[str]:
    """The zones of a total. `typed` is a list of names, or one text with commas between them."""
    if total == ALL:
        raise UsageError(f"The total '{ALL}' is always given. Choose another name.")
    if isinstance(typed, str):
        typed = listed_names(typed, history.counts.names)
    names = {match_name(name, history.counts.names, "zone") for name in typed}
    if not names & set(active):
        raise QuakecountError(f"No zone of the total '{total}' has had an event.")
    return [name for name in active if name in names]
