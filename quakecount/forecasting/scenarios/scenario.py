"""Scenarios: which plates, what just happened on them, and what to ask about."""

from dataclasses import dataclass, replace
from typing import Any

from quakecount.counts.table import CountTable
from quakecount.models.binar.pair.models import PARAMETERS
from quakecount.models.binar.process.moments import Process
from quakecount.models.binar.series import MAX_COUNT
from quakecount.reading.documents import read_toml
from quakecount.support import resources, times
from quakecount.support.errors import UsageError
from quakecount.support.names import suggest
from quakecount.support.notices import log

USUAL_SCENARIO = "japan2011"

_KEYS = ("title", "series", "state", "freq", "days", "thresholds", "published", "note")


@dataclass(frozen=True)
class Scenario:
    """The zones to sum, and their counts in the bin just past.

    Without `thresholds`, they are chosen to span the result. `days` may be `in_bins`. The `note`
    says where the state comes from.
    """

    title: str
    series: tuple[str, ...]
    state: tuple[int, ...]
    width: int
    days: tuple[int, ...] = (1, 3, 7, 14, 30)
    thresholds: tuple[int, ...] = ()
    published: Process | None = None
    in_bins: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        if len(self.state) != len(self.series) or not all(
            0 <= count <= MAX_COUNT for count in self.state
        ):
            size = "two counts" if len(self.series) == 2 else "a count for each series,"
            raise UsageError(f"The state needs {size} from 0 to {MAX_COUNT:,}, as in 23,46.")
        if not all(0 <= n < 10**9 for n in self.thresholds):
            raise UsageError("Thresholds must be counts from 0 up.")

    @property
    def horizons(self) -> list[int]:
        lengths = times.horizons_of(self.days)
        return [self.width * bins for bins in self.days] if self.in_bins else lengths

    @property
    def steps(self) -> list[int]:
        return times.steps_in(self.horizons, self.width)


@dataclass(frozen=True)
class ScenarioRequest:
    """A scenario's name or file, and the options that take the place of its own values."""

    name: str | None = None
    series: str | None = None
    state: tuple[int, ...] | None = None
    at: str | None = None
    width: int | None = None
    days: tuple[int, ...] | None = None
    thresholds: tuple[int, ...] | None = None
    is_published: bool = False

    @property
    def columns(self) -> str | None:
        """The columns of a counts file that are needed, or `None` for all."""
        return self.series or (",".join(load_scenario(self.name).series) if self.name else None)

    def for_plates(self) -> Scenario:
        scenario = load_scenario(self.name or USUAL_SCENARIO)
        if self.series is not None:
            names = tuple(name.strip() for name in self.series.split(","))
            scenario = Scenario("Your scenario", names, (0,) * len(names), scenario.width)
        if self.width and self.width != scenario.width:
            scenario = replace(scenario, width=self.width, published=None)
            if self.state is None and self.at is None:
                label = times.frequency_label(scenario.width)
                log.warning("The scenario's state is now read as the counts of one %s bin.", label)
        return self._with_options(scenario)

    def for_counts(self, title: str, counts: CountTable) -> Scenario:
        """The scenario in the counts' own bins. Unless one is named, it has all their series."""
        width = counts.width or times.DAY
        scenario = Scenario(title, tuple(counts.names), (0,) * len(counts.names), width)
        if self.name is not None:
            scenario = load_scenario(self.name)
        days = times.whole_horizons(scenario.days, width) if counts.has_days else scenario.days
        return self._with_options(
            replace(scenario, width=width, days=days, in_bins=not counts.has_days, published=None)
        )

    def _with_options(self, scenario: Scenario) -> Scenario:
        return replace(
            scenario,
            state=self.state or scenario.state,
            note=scenario.note if self.state is None and self.at is None else "",
            days=self.days or scenario.days,
            thresholds=self.thresholds or scenario.thresholds,
        )


def load_scenario(name_or_file: str) -> Scenario:
    path = resources.locate(name_or_file, resources.SCENARIOS, ".toml")
    document = read_toml(path)
    try:
        return _scenario(document, path.stem)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _scenario(document: dict[str, Any], stem: str) -> Scenario:
    for key in document.keys() - set(_KEYS):
        raise UsageError(f"unknown key '{key}'. {suggest(key, _KEYS)}")
    series = document.get("series")
    if not (isinstance(series, list) and {type(name) for name in series} == {str}):
        raise UsageError('series needs a list of names, as in ["Okhotsk", "West Pacific"].')
    lists = {key: document[key] for key in ("state", "days", "thresholds") if key in document}
    for key, values in ({"state": None} | lists).items():
        if not (isinstance(values, list) and all(type(value) is int for value in values)):
            raise UsageError(f"{key} needs a list of whole numbers, as in [1, 7].")
    published = document.get("published")
    if published is not None and not (
        isinstance(published, dict)
        and published.keys() == set(PARAMETERS)
        and all(type(value) in (int, float) for value in published.values())
    ):
        raise UsageError(f"[published] needs a number for each of {', '.join(PARAMETERS)}.")
    settings: dict[str, Any] = {
        key: tuple(values if key == "state" else sorted(set(values)))
        for key, values in lists.items()
    }
    return Scenario(
        title=str(document.get("title", stem)),
        note=str(document.get("note", "")),
        series=tuple(series),
        width=times.parse_frequency(str(document.get("freq", "12h"))),
        published=Process.bivariate(**published) if published else None,
        **settings,
    )
