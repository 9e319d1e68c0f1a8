"""Runs a backtest, and scores its forecasts of one step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.counts.selection import Catalog, Selection
from quakecount.counts.series import plate_series, say_left_out
from quakecount.counts.table import CountTable, Pair, as_datetimes
from quakecount.forecasting import loading
from quakecount.forecasting.forecasters import (
    BACKTESTED,
    BASELINE,
    BEST_FOR_COUNTS,
    BEST_FOR_EVENTS,
    model_named,
)
from quakecount.forecasting.forecasters.interface import FitSettings, Forecaster, Steps
from quakecount.forecasting.history import MIN_BINS, History
from quakecount.forecasting.seasons import periods_for
from quakecount.models.binar.series import UNKNOWN
from quakecount.support import arguments, defaults, times
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.names import listed
from quakecount.support.notices import log
from quakecount.support.parallel import Workers

from .horizons import range_scores, sequence_scores, summarise_magnitudes, summarise_sequences
from .scores import pit_histogram

ALL = "all"

_DEFAULT_FITTED_SHARE = 0.75
_STEP_COLUMNS = ["time", "series", "model", "observed", *Steps._fields]


@dataclass(frozen=True)
class BacktestRequest:
    """The options of the command.

    With `after_mag`, forecasts are also issued `lag` after each such shock.

    `withhold` is the time before each of those whose events the models do not see.
    """

    split: str | None = None
    models: Sequence[str] | None = None
    days: Sequence[float] = ()
    magnitudes: Sequence[float] = ()
    after_mag: float | None = None
    lag: str = defaults.LAG
    parameters: str | None = None
    width: int | None = None
    pairs: str = "all"
    seed: int = 0
    withhold: str | None = None
    season: float | None = None

    def __post_init__(self) -> None:
        arguments.check_draws(None, self.seed)
        arguments.number(self.season, "--season", 0)
        arguments.number(self.after_mag, "--after-mag")


@dataclass(frozen=True, eq=False)
class Backtest:
    """The fitted models and their scores.

    `steps` has the models with exact one-step scores, and `gains` those over the baseline.
    """

    counts: CountTable  # As given, with any series that `history` leaves out.
    history: History
    models: dict[str, Forecaster]
    steps: pd.DataFrame
    gains: "pd.Series[float]"
    further: dict[str, pd.DataFrame]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self.steps.empty:
            return self.further
        return {"scores": self.scores, "steps": self.steps, "pit": self.pit} | self.further

    def summary_of(self, table: str) -> pd.DataFrame | None:
        """One of the `further` tables, over all shocks or zones."""
        if table not in self.further:
            return None
        summarise = {"sequences": summarise_sequences, "magnitudes": summarise_magnitudes}
        return summarise[table](self.further[table]) if table in summarise else self.further[table]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row per model and series, after a row per model for all series together."""
        steps = self.steps.assign(gain=self.gains)
        together = [((model, ALL), group) for model, group in steps.groupby("model", sort=False)]
        rows = []
        for (model, series), group in [*together, *steps.groupby(["model", "series"], sort=False)]:
            events, n = int(group["observed"].sum()), len(group)
            rows.append(
                {
                    "model": model,
                    "series": series,
                    "n": n,
                    "log_score": -group["log_probability"].mean(),
                    "rps": group["rps"].mean(),
                    "gain_per_event": group["gain"].sum(skipna=False) / (events or np.nan),
                    "beyond_1e3": int((group["p_at_least"] < 1e-3).sum()),
                    "beyond_1e6": int((group["p_at_least"] < 1e-6).sum()),
                    "expected_1e3": n / 1e3,
                    "expected_1e6": n / 1e6,
                    "events": events,
                    "partner": self.models[str(model)].partners.get(str(series)),
                }
            )
        return pd.DataFrame(rows)

    @property
    def overall(self) -> pd.DataFrame:
        return self.scores.drop_duplicates("model").drop(columns="partner")

    @cached_property
    def pit(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"model": model, "lower": tenth / 10, "upper": (tenth + 1) / 10, "share": share}
            for model, group in self.steps.groupby("model", sort=False)
            for tenth, share in enumerate(
                pit_histogram(group["log_probability"].to_numpy(), group["p_at_least"].to_numpy())
            )
        )


def backtest(
    data: loading.Data, selection: Selection, request: BacktestRequest, workers: Workers
) -> Backtest:
    catalog = None
    if isinstance(data, loading.CountData):
        series = loading.load_counts(data, selection, request.width, request.pairs)
    else:
        split = times.optional_instant(request.split, "--split")
        catalog = loading.load_events(data, selection, split)
        series = plate_series(catalog, [request.width or times.DAY], request.pairs)
    counts = series.tables[0].only(series.names)
    return score_models(counts, catalog, request, series.pairs, workers)


def _split_history(counts: CountTable, catalog: Catalog | None, split: str | None) -> History:
    """The history that is fitted up to the split, without the series that have no event by then."""
    first = round(_DEFAULT_FITTED_SHARE * len(counts))
    if split is not None:
        first = counts.position_of(split, "--split")
    if not MIN_BINS <= first < len(counts):
        window = f" The data cover {times.readable_span(*counts.window)}." if counts.window else ""
        raise UsageError(f"--split must leave {MIN_BINS} bins before it, and one after.{window}")
    active = [name for name in counts.names if counts[name][1:first].max() > 0]
    if not active:
        raise QuakecountError("No series has an event before the split.")
    idle = [name for name in counts.names if name not in active]
    if late := [name for name in idle if counts[name].max(initial=0) > 0]:
        log.warning("Left out, with no events before the split: %s.", listed(late))
    if empty := [name for name in idle if name not in late]:
        say_left_out(empty)
    instant = int(counts.edges[first])
    return History(counts.only(active), catalog, instant, instant, is_replay=True)


def score_models(
    counts: CountTable,
    catalog: Catalog | None,
    request: BacktestRequest,
    pairs: Sequence[Pair] | None,
    workers: Workers,
) -> Backtest:
    lag = times.parse_duration(request.lag, "--lag")
    withheld = (
        0 if request.withhold is None else times.parse_duration(request.withhold, "--withhold")
    )
    history = _split_history(counts, catalog, request.split)
    kinds = list(dict.fromkeys(map(model_named, request.models or BACKTESTED)))
    has_event_model = any(kind.needs_events for kind in kinds)
    if not history.has_catalog and (has_event_model or request.magnitudes or request.after_mag):
        raise UsageError("That needs events and their magnitudes, which --counts does not have.")
    if request.parameters is not None and not has_event_model:
        raise UsageError(f"--params goes with --models {BEST_FOR_EVENTS}.")
    if not all(kind.needs_events for kind in kinds):
        history.counts.check_limit()
        if request.days:
            history.steps_in(history.horizons(request.days))
    periods = periods_for(history, request.season, kinds)
    settings = FitSettings(workers, pairs, request.parameters, periods, asks_later=True)
    models = {kind.name: kind.fit(history, settings) for kind in kinds}
    steps = _one_step(history, models, settings)

    # Unless the user names models, only the best of the usual ones is simulated.
    simulated = list(models.values()) if request.models else [models[BEST_FOR_COUNTS]]
    days, further = request.days or (1,), {}
    is_asked = request.days or request.magnitudes or request.after_mag is not None
    if is_asked or not all(model.has_steps for model in simulated):
        ranges = range_scores(history, simulated, days, request.magnitudes, request.seed, workers)
        further = {name: table for name, table in ranges._asdict().items() if len(table)}
    if request.after_mag is not None:
        further["sequences"] = sequence_scores(
            history, simulated, days, request.after_mag, lag, request.seed, workers, withheld
        )
    if has_event_model:
        scores = {name: model.event_scores(history, workers) for name, model in models.items()}
        further["likelihood"] = pd.DataFrame(
            {"model": name, **score._asdict()} for name, score in scores.items() if score
        )
    gains = steps["log_probability"] - steps["baseline"]
    return Backtest(counts, history, models, steps[_STEP_COLUMNS], gains, further)


def _one_step(
    history: History, models: dict[str, Forecaster], settings: FitSettings
) -> pd.DataFrame:
    scored = {name: model for name, model in models.items() if model.has_steps}
    if not scored:
        return pd.DataFrame(columns=[*_STEP_COLUMNS, "baseline"])
    baseline = models.get(BASELINE) or model_named(BASELINE).fit(history, settings)
    steps = _score_steps(history, scored, baseline, settings.workers)
    if steps.empty:
        raise QuakecountError("No bin after the split is covered, so there is nothing to score.")
    impossible = steps[np.isinf(steps["log_probability"])]
    for (model, name), rows in impossible.groupby(["model", "series"]):
        log.warning(
            "%s calls %d counts of %s impossible, so its log score is infinite.",
            model,
            len(rows),
            name,
        )
    return steps


def _score_steps(
    history: History, models: dict[str, Forecaster], baseline: Forecaster, workers: Workers
) -> pd.DataFrame:
    """Each model's one-step scores, on the bins that all of them could forecast."""
    counts = history.counts

    def score(series: str) -> dict[str, pd.DataFrame]:
        values, bins = counts[series], np.arange(len(history.fitted), len(counts))
        bins = bins[(values[bins] != UNKNOWN) & (values[bins - 1] != UNKNOWN)]
        steps = {name: model.steps(history, series, bins) for name, model in models.items()}
        usable = np.flatnonzero(~np.isnan([found.mean for found in steps.values()]).any(axis=0))
        shared = {
            "time": bins + 1 if counts.starts is None else as_datetimes(counts.starts[bins]),
            "series": series,
            "observed": values[bins],
            "baseline": baseline.steps(history, series, bins).log_probability,
        }
        return {
            name: pd.DataFrame(shared | {"model": name} | found._asdict()).iloc[usable]
            for name, found in steps.items()
        }

    scored = workers.map(score, counts.names, "Scoring")
    return pd.concat([frames[name] for name in models for frames in scored], ignore_index=True)
