"""Runs a scenario, on its published parameters or on models that are fitted to the data."""

import dataclasses
from typing import NamedTuple

import numpy as np

from quakecount.counts.selection import Selection
from quakecount.counts.table import CountTable
from quakecount.forecasting import cautions, loading
from quakecount.forecasting.forecasters import BEST_FOR_EVENTS, IN_SCENARIOS, model_named
from quakecount.forecasting.forecasters.interface import FitSettings, Forecaster, PathRequest
from quakecount.forecasting.history import History
from quakecount.forecasting.seasons import periods_for
from quakecount.models.binar.inference import OK, TROUBLES
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.estimation import POISSON, fit_rows
from quakecount.models.binar.joint.fit import JointFit
from quakecount.models.binar.pair.fit import draw_process, fit_pair, yearly_drift
from quakecount.models.binar.series import UNKNOWN
from quakecount.support import times
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.names import listed, match_name
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams

from .scenario import Scenario, ScenarioRequest
from .totals import (
    SCENARIO_PATHS,
    Sampling,
    ScenarioTotals,
    add_paths,
    add_process,
    published_totals,
)

_PARAMETER_DRAWS = 500
INAR_MODELS = ("diagonal-binar", "full-binar")


class ScenarioRun(NamedTuple):
    """A scenario with its results.

    Published parameters have no `history`. If `is_dated`, the state is the data's last bin.
    """

    totals: ScenarioTotals
    history: History | None
    is_dated: bool


def run_scenario(
    data: loading.Data,
    selection: Selection,
    request: ScenarioRequest,
    sampling: Sampling,
    workers: Workers,
) -> ScenarioRun:
    _check(request, sampling, has_counts=isinstance(data, loading.CountData))
    if isinstance(data, loading.CountData):
        counts = loading.load_counts(data, selection, request.width, series=request.columns)
        history = loading.history_of_counts(counts.tables[0], request.at)
        title = data.path.name if isinstance(data, loading.CountsFile) else "Your counts"
        scenario = request.for_counts(title, history.counts)
        is_dated = request.at is not None or (request.name is None and request.state is None)
        sampling.check_size(scenario)
    else:
        scenario, is_dated = request.for_plates(), request.at is not None
        sampling.check_size(scenario)
        if request.is_published:
            totals = published_totals(scenario, sampling)
            log.info("Only the full model is shown, since only its parameters are published.")
            return ScenarioRun(totals, None, False)
        at = times.optional_instant(request.at, "--at")
        catalog = loading.load_events_around(data, selection, at)
        history = loading.history_of(catalog, scenario.width, at, selection.end)
    totals = fitted_totals(scenario, history, is_dated, sampling, workers)
    return ScenarioRun(totals, history, is_dated)


def _check(request: ScenarioRequest, sampling: Sampling, has_counts: bool) -> None:
    if has_counts and request.is_published:
        raise UsageError("--params published has no use for --counts.")
    if request.series is not None and not (has_counts or request.at or request.state):
        raise UsageError("--series needs its own --state, or --at.")
    if request.at is not None and (request.state is not None or request.is_published):
        raise UsageError(
            "--at takes the state and parameters from the store. Leave out --state and --params."
        )
    if sampling.uncertain and request.is_published:
        raise UsageError("--uncertainty needs a fit: the paper gives no standard errors.")
    if sampling.keep_paths and sampling.exact:
        raise UsageError("--save-paths goes with --method paths.")


def fitted_totals(
    scenario: Scenario, history: History, dated: bool, sampling: Sampling, workers: Workers
) -> ScenarioTotals:
    """The paper's two models, and those that can produce an aftershock sequence."""
    result = inar_totals(scenario, history, dated, sampling)
    cautions.warn_if_short(history, max(scenario.horizons))
    for name in IN_SCENARIOS:
        # A state of counts has no magnitudes or places.
        if name != BEST_FOR_EVENTS or (dated and history.has_catalog):
            _add_model(result, model_named(name), history, dated, sampling, workers)
    if not result.totals:
        raise QuakecountError("No model could be fitted. Widen the window.")
    return result


def inar_totals(
    scenario: Scenario, history: History, dated: bool, sampling: Sampling
) -> ScenarioTotals:
    """The distributions of the scenario's total under the paper's models.

    If `dated`, the state is the last bin, and what followed is set beside the result.
    """
    names = tuple(match_name(name, history.past.names, "plate") for name in scenario.series)
    if len(set(names)) < len(names):
        raise UsageError(
            f"A scenario needs different plates, not {max(names, key=names.count)} twice."
        )
    fitted = history.fitted.only(list(names))
    fitted.check_limit()
    if dated and (history.past.only(list(names)).values[:, -1] == UNKNOWN).any():
        raise QuakecountError("The counts of the last bin are not known. Choose another --at.")
    state = tuple(int(history.past[name][-1]) for name in names) if dated else scenario.state
    result = ScenarioTotals(dataclasses.replace(scenario, series=names, state=state))
    if dated:
        columns = [history.counts.names.index(name) for name in names]
        for days, horizon in zip(scenario.days, scenario.horizons, strict=True):
            followed = history.observed([history.now], horizon)[0, columns].sum()
            if np.isfinite(followed):
                result.observed[days] = int(followed)

    if len(names) != 2:
        return _with_joint(result, fitted, sampling)
    fits = fit_pair(*fitted.values)
    if not fits["full-binar"].has_estimates:
        raise QuakecountError(
            f"Cannot fit {' and '.join(names)}: {TROUBLES[fits['full-binar'].status]}."
        )
    for model in INAR_MODELS:
        if fits[model].status == OK and sampling.uncertain:
            totals, rng = fitted.as_floats().sum(axis=0), sampling.rng("draws")
            drift = yearly_drift(totals, max(round(history.counts.bins_per_year or 365), 1))
            draws = range(min(_PARAMETER_DRAWS, sampling.count))
            add_paths(
                result, model, [draw_process(fits[model], drift, rng) for _ in draws], sampling
            )
        elif fits[model].status == OK:
            add_process(result, model, fits[model].process, sampling)
        else:
            log.warning("%s is left out: %s.", model, TROUBLES[fits[model].status])
            result.failed = True
    return result


def _with_joint(result: ScenarioTotals, counts: CountTable, sampling: Sampling) -> ScenarioTotals:
    """The paper's model of one series, or of more than two."""
    if sampling.uncertain:
        raise UsageError("--uncertainty is for a scenario of two series.")
    design = Design(counts.values)
    fit = JointFit(counts.names, design, fit_rows(design, POISSON, Workers(), with_tests=False))
    if fit.status != OK:
        raise QuakecountError(f"Cannot fit {listed(counts.names)}: {TROUBLES[fit.status]}.")
    add_process(result, "joint", fit.process, sampling)
    return result


def _add_model(
    result: ScenarioTotals,
    kind: type[Forecaster],
    history: History,
    dated: bool,
    sampling: Sampling,
    workers: Workers,
) -> None:
    scenario = result.scenario
    # An imagined state has no date, and so no place in a cycle.
    periods = periods_for(history, None if dated else 0, [kind])
    try:
        model = kind.fit(history, FitSettings(workers, periods=periods))
    except QuakecountError as error:
        log.warning("%s It is left out.", error)
        result.failed |= not kind.needs_events
        return
    result.documents |= model.documents()
    past = history if dated else _ordinary_past(history, scenario)
    horizons = scenario.horizons
    if sampling.keep_paths:
        horizons = list(range(scenario.width, max(horizons) + 1, scenario.width))
    streams = Streams(sampling.seed, f"{kind.name} ")
    paths = sampling.paths or model.usual_paths(past, max(horizons), SCENARIO_PATHS)
    request = PathRequest(scenario.series, [past.now], horizons, paths, streams, workers)
    model.check_size(past, request)
    result.add_running(kind.name, model.paths(past, request)[:, 0], sampling.keep_paths)


def _ordinary_past(history: History, scenario: Scenario) -> History:
    """One bin with the scenario's state. All else is unknown, which a model takes as usual."""
    state = dict(zip(scenario.series, scenario.state, strict=True))
    values = np.array([[state.get(name, UNKNOWN)] for name in history.counts.names])
    counts = dataclasses.replace(history.counts, values=values, starts=None, width=scenario.width)
    return History(counts, None, scenario.width, scenario.width)
