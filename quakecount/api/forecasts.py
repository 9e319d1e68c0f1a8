"""Forecasts, their verification, backtests and declustering."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakecount.counts.selection import EVENT_COLUMNS
from quakecount.counts.table import CountTable, as_datetimes
from quakecount.forecasting import declustering, forecasts
from quakecount.forecasting.backtests import backtest as backtests
from quakecount.forecasting.forecasters import BEST_FOR_EVENTS, BY_WINDOWS, DECLUSTERING
from quakecount.forecasting.loading import load_events
from quakecount.forecasting.questions import ForecastRequest
from quakecount.support import arguments, defaults, times
from quakecount.support.errors import UsageError
from quakecount.support.names import match_name
from quakecount.support.notices import noting_warnings, warn_of_idle
from quakecount.support.parallel import Workers

from .arguments import expect, public
from .data import Boxes, Circles, File, Store, Time, as_data, selection


class ForecastResult:
    """All that `forecast` found, from `full_output=True`.

    Attributes:
        table: The rows of `forecast.csv`: each zone, horizon and magnitude.
        totals: The rows of `totals.csv`: the sum `all`, and each one in `total`.
        sequences: The rows of `aftershocks.csv`: each sequence that is under way.
        sequence: The rows of `sequence.csv`: each sequence or swarm, by horizon and magnitude.
        paths: The number of simulated paths.
    """

    def __init__(self, found: forecasts.Forecast, warnings: Sequence[str] = ()) -> None:
        self._found, self._warnings, self.paths = found, warnings, found.paths
        self.table, self.totals, self.sequences = found.table, found.totals, found.aftershocks

    @property
    @public
    def sequence(self) -> pd.DataFrame:
        """The rows of `sequence.csv`."""
        return self._found.sequence

    @property
    @public
    def sequence_places(self) -> pd.DataFrame:
        """The rows of `sequence_places.csv`: each sequence as a whole, and in each `circle`."""
        return self._found.sequence_places

    @public
    def html(self, timezone: str | None = None) -> str:
        """The page `advisory.html`. Its times are in `timezone`, or else in the nearest town's."""
        from quakecount.reading.clocks import parse_timezone
        from quakecount.report.advisory_page import advisory_page

        if not (self._found.events and self._found.events.advisory):
            raise UsageError("An advisory needs a sequence under way. mainshock names one.")
        zone = parse_timezone(timezone) if timezone else None
        return advisory_page(self._found.events, zone, self._warnings)

    @public
    def events(self) -> pd.DataFrame:
        """The events that `etas` simulated and the tables count, down to the lowest of `mags`.

        Returns:
            The columns `path` (from 0), `time`, `latitude`, `longitude`, `depth`, `mag` and
            `plate`. A million events take about 50 MB, so mind `paths` and `mags`.
        """
        batches, history = self._found.simulated_events(), self._found.history
        events = pd.concat([pd.DataFrame(batch._asdict()) for batch in batches], ignore_index=True)
        return events.assign(
            time=as_datetimes(history.now + events["lag"].to_numpy()),
            plate=pd.Categorical.from_codes(events["zone"], pd.Index(history.catalog.plates)),
        )[["path", "time", "latitude", "longitude", "depth", "mag", "plate"]]


@public
def forecast(
    data: Store | pd.DataFrame,
    days: float | Sequence[float] = defaults.FORECAST_DAYS,
    mags: float | Sequence[float] = (),
    *,
    at: Time = None,
    model: str | None = None,
    what_if: Sequence[float] | None = None,
    total: Mapping[str, Sequence[str]] | None = None,
    params: str | None = None,
    start: Time = None,
    end: Time = None,
    min_mag: float = defaults.MIN_MAG,
    max_depth: float | None = None,
    box: Boxes = None,
    circle: Circles = None,
    plates: File = None,
    name_field: str | None = None,
    groups: File = None,
    freq: str | None = None,
    season: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    full_output: bool = False,
    mainshock: Time = None,
) -> pd.DataFrame | Any:
    """Forecast each zone, as the command `forecast` does.

    Args:
        data: A `Store`, a DataFrame of events, or one with a column of counts for each series.
        days: The horizons, of up to ten years. A model of counts needs whole numbers of bins. For
            counts that are monthly or undated, they are numbers of rows.
        mags: The magnitudes, from `min_mag` up. By default `min_mag`, 5, 6 and 7.
        at: The moment of issue. By default the end of the data. With `at`, `end` limits the fit.
        model: `etas`, `burst`, `poisson`, `inar`, `binar`, `joint` or `joint-nb`. By default
            `etas`, or `burst` where there are no events with times of day.
        what_if: The latitude, longitude, magnitude and perhaps depth of an imagined earthquake.
        total: Sums over zones, by name. They follow the zones' rows, after the sum `all`.
        params: For `etas`, a saved fit or `generic`, in place of a new fit.
        start, end, min_mag, max_depth, box, circle, plates, name_field, groups: Which events and
            zones, as in `Store.events`.
        freq: The bins of a model of counts, such as `12h`. By default a day, or the counts' own.
        season: The length in bins of a cycle for `burst` to follow, or 0 for none. By default one
            is looked for in a table of counts.
        paths: How many to simulate. By default a number that suits the model.
        seed: The same seed gives the same result.
        full_output: Return a `ForecastResult`, with the sequences, totals and simulated events.
        mainshock: Follow the sequence of the largest event of that minute or day.

    Returns:
        The columns of `forecast.csv`.

    Example:
        >>> store, japan = open_store("quakecount.db"), {"Japan": (135, 30, 150, 45)}
        >>> found = forecast(
        ...     store, 1, 5, at="2011-03-11T07:00", start="2009", box=japan, paths=500,
        ...     full_output=True,
        ... )
        >>> found.table["series"].item(), found.sequences["mag"].item()
        ('Japan', 9.1)
    """
    expect("model", model, str | None, "a name")
    expect("total", total, Mapping | None, "a dict of names and their zones")
    request = ForecastRequest(
        days=arguments.horizons(days),
        magnitudes=arguments.magnitudes(mags),
        at=None if at is None else str(at),
        model=model or None,
        what_if=what_if,
        totals={name: np.atleast_1d(zones).tolist() for name, zones in (total or {}).items()},
        parameters=params and str(params),
        width=times.optional_frequency(freq),
        paths=paths,
        seed=seed,
        season=season,
        mainshock=None if mainshock is None else str(mainshock),
        with_advisory=full_output,
    )
    chosen = selection(start, end, min_mag, max_depth, box, circle, plates, name_field, groups)
    with noting_warnings() as warnings:
        found = forecasts.forecast(as_data(data), chosen, request, Workers())
    if freq is not None and found.model.needs_events:
        warn_of_idle(["freq"], f"with {found.model.name}, which has no bins")
    if full_output:
        return ForecastResult(found, warnings)
    return pd.concat([found.table, found.totals], ignore_index=True) if total else found.table


@public
def verify(
    folders: str | PathLike[str] | Sequence[str | PathLike[str]], store: Store
) -> pd.DataFrame:
    """Check earlier forecasts against what was then observed, as the command `verify` does.

    Args:
        folders: One that the command `forecast` wrote, an archive of those, or a list of either.
        store: The events to count. A window that it does not cover is not scored.

    Returns:
        The columns of `verification.csv`.

    Example:
        >>> import subprocess, sys
        >>> replay = "forecast --at 2024-01-01 --start 2020 --model burst --days 7 --mags 5 -q"
        >>> _ = subprocess.run([sys.executable, "-m", "quakecount", *replay.split()], check=True)
        >>> found = verify("results/forecast", open_store("quakecount.db"))
        >>> len(found), set(found["status"])
        (17, {'final'})
    """
    from quakecount.forecasting.verification import archive, scoring

    places = list(folders) if isinstance(folders, list | tuple) else [folders]
    for place in places:
        expect("folders", place, str | PathLike, "a folder's path")
    expect("store", store, Store, "a Store")
    return scoring.verify(archive.read_forecasts([Path(str(own)) for own in places]), store._file)


@public
def backtest(
    data: Store | pd.DataFrame,
    split: Time | int = None,
    *,
    models: Sequence[str] | None = None,
    days: float | Sequence[float] = (),
    mags: float | Sequence[float] = (),
    after_mag: float | None = None,
    lag: str = defaults.LAG,
    withhold: str | None = None,
    params: str | None = None,
    start: Time = None,
    end: Time = None,
    min_mag: float = defaults.MIN_MAG,
    max_depth: float | None = None,
    box: Boxes = None,
    circle: Circles = None,
    plates: File = None,
    name_field: str | None = None,
    groups: File = None,
    freq: str | None = None,
    season: float | None = None,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """Fit models before a split and score them after it, as the command `backtest` does.

    Args:
        data: A `Store`, a DataFrame of events, or one with a column of counts for each series.
        split: A time, or for undated counts a number of rows. It must leave 30 bins before it. By
            default three quarters in.
        models: Names, as in `forecast`. By default `poisson`, `inar`, `binar` and `burst`.
        days: Also score totals over these horizons.
        mags: Also score the odds of these magnitudes.
        after_mag: Also issue a forecast after each event of this magnitude or more, up to 5,000.
        lag: How long after, such as `10m`, `1h` or `3d`.
        withhold: Hide the events of this long before each of those forecasts, such as `20m`, as a
            live catalog would. The shock itself is never hidden.
        params: For `etas`, a saved fit or `generic`, in place of a new fit.
        start, end, min_mag, max_depth, box, circle, plates, name_field, groups: Which events and
            zones, as in `Store.events`.
        freq: The bins, such as `12h`. By default a day, or the counts' own.
        season: The length in bins of a cycle for `burst` to follow, or 0 for none. By default one
            is looked for in a table of counts.
        seed: The same seed gives the same result.

    Returns:
        The command's tables by name: `scores`, `steps`, `pit`, and any others that were asked for.

    Example:
        >>> tables = backtest(open_store("quakecount.db"), "2024", models=["poisson"], start="2020")
        >>> list(tables)
        ['scores', 'steps', 'pit']
    """
    if after_mag is None:
        given = {"lag": lag != defaults.LAG, "withhold": withhold is not None}
        warn_of_idle([name for name in given if given[name]], "without after_mag")
    request = backtests.BacktestRequest(
        split=None if split is None else str(split),
        models=None if models is None else np.atleast_1d(models).tolist(),
        days=arguments.horizons(days),
        magnitudes=arguments.magnitudes(mags),
        after_mag=after_mag,
        lag=str(lag),
        withhold=None if withhold is None else str(withhold),
        parameters=params and str(params),
        width=times.optional_frequency(freq),
        seed=seed,
        season=season,
    )
    chosen = selection(start, end, min_mag, max_depth, box, circle, plates, name_field, groups)
    return backtests.backtest(as_data(data), chosen, request, Workers()).tables


@public
def decluster(
    data: Store | pd.DataFrame,
    method: str = BEST_FOR_EVENTS,
    *,
    start: Time = None,
    end: Time = None,
    min_mag: float = defaults.MIN_MAG,
    max_depth: float | None = None,
    box: Boxes = None,
    circle: Circles = None,
    plates: File = None,
    name_field: str | None = None,
    groups: File = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Keep only the events that no other seems to have triggered.

    Args:
        data: A `Store`, or a DataFrame of events.
        method: `etas` keeps each event with its chance of being background, and takes up to
            500,000 events. `gardner-knopoff` keeps the largest event of each window.
        start, end, min_mag, max_depth, box, circle, plates, name_field, groups: Which events and
            zones, as in `Store.events`.
        seed: For the draws of `etas`.

    Returns:
        The events that are kept, for `count_events`. `etas` adds the columns `p_background`, and
        `parent` with the id of the likeliest parent.

    Example:
        >>> store = open_store("quakecount.db")
        >>> kept = decluster(store, "gardner-knopoff", start="2011", end="2012")
        >>> kept.query("plate == 'Okhotsk' and mag >= 7.5")["mag"].tolist()
        [9.1, 7.9]
    """
    if isinstance(events := as_data(data), CountTable):
        raise UsageError("Declustering needs events, with times, places and magnitudes.")
    chosen = selection(start, end, min_mag, max_depth, box, circle, plates, name_field, groups)
    catalog = load_events(events, chosen, None, EVENT_COLUMNS)
    name = match_name(str(method), DECLUSTERING, "method")
    arguments.check_draws(None, seed)
    if seed and name == BY_WINDOWS:
        warn_of_idle(["seed"], f"with {name}")
    return declustering.decluster(catalog, name, seed, Workers()).catalog.to_frame()
