"""Fits the parameters by penalised maximum likelihood, in turns with the maps, and saves them."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from quakecount.models.minimize import Point, minimize
from quakecount.support.arrays import Floats
from quakecount.support.parallel import Workers

from .branching import (
    Candidates,
    IndexedEvents,
    Maps,
    better_maps,
    find_candidates,
    first_maps,
)
from .detection import usual_blind_days
from .parameters import (
    FREE,
    LAW_OF,
    PRIOR_SD,
    Parameters,
    from_vector,
    law_gradients,
    laws_of,
    to_vector,
)
from .triggering import Reach

FEWEST_TO_FIT = 20  # Events.

_MOST_ROUNDS = 10
_TOLERANCE = 0.5  # On the Newton decrement: well within one standard error.
_SETTLED = 0.03  # Prior deviations that a round may still move a parameter.
_SAME_REACH = 0.2  # In log km.
_Q, _STEEPEST_Q = list(FREE).index("q"), 5.0
# A shock this far above the threshold spoils the count for so many of its usual blind times.
_BLINDING, _BLIND_TIMES = 3.0, 4.0

# Any fit lies far inside these. Beyond them the laws overflow.
_RANGES = {
    **dict.fromkeys(Parameters._fields, (1e-9, 1e4)),
    **dict.fromkeys(("alpha", "c_growth", "rupture_growth", "shape_growth"), (-2.0, 4.0)),
    "secondary_growth": (-4.0, 2.0),
    "p": (0.05, 4.0),
    **dict.fromkeys(("p_growth", "secondary_p"), (-0.5, 1.0)),
    "q": (1.0500001, 100.0),
}
# Fits of version 0.3 and before lack these, and have a covariance of the first 13 of `FREE`.
_FIRST_FITTED = 13
_SINCE_ADDED = ("secondary", "secondary_growth", "secondary_p")


class Estimate(NamedTuple):
    """The fitted parameters. `covariance` is that of `to_vector(parameters)`."""

    parameters: Parameters
    covariance: Floats
    converged: bool


def objective(
    candidates: Candidates, maps: Maps, prior: Parameters, x: Floats, with_information: bool = False
) -> Point:
    """The negative log-likelihood plus the prior's penalty, with the maps held.

    `x` is `to_vector` of the parameters, and then the logarithm of a factor on the background.
    """
    likelihood, events = candidates.likelihood, candidates.likelihood.events
    parameters, factor = from_vector(x[:-1], prior), np.exp(x[-1])
    laws = candidates.set_laws(parameters, maps)
    shares = likelihood.share_out(factor * maps.background.rate)
    loglik, by_law, by_background = likelihood.value_and_gradient(shares)
    gradients = law_gradients(parameters, events, maps.descent.p_aftershock, laws)
    background = factor * maps.background.total(events)
    score = np.append(
        np.einsum("kn,kn->k", by_law.T[LAW_OF], gradients), by_background - background
    )

    departure, precision = x - np.append(to_vector(prior), 0.0), np.append(PRIOR_SD, 1.0) ** -2
    penalty, pull = precision @ departure**2 / 2, precision * departure
    # Where rounded epicentres coincide, a kernel that falls ever more steeply gains without end.
    if (excess := x[_Q] - math.log(_STEEPEST_Q)) > 0:
        penalty += len(events) * excess**2 / 2
        pull[_Q] += len(events) * excess
        precision[_Q] += len(events)
    information = np.diag(precision)
    if with_information:
        information += likelihood.information(shares, LAW_OF, gradients)
    return Point(penalty - loglik + background, pull - score, information)


def _without_blind_times(indexed: IndexedEvents) -> IndexedEvents:
    """The same catalog, in which the first hours after each large shock are not fitted.

    Those hours lack most small events, and so seem not to decay. A fit would take that for
    aftershocks that keep each other going. Their events still act as parents.
    """
    events = indexed.events
    above = events.mag - events.min_mag
    start = events.time[above >= _BLINDING] + 1e-9
    days = _BLIND_TIMES * usual_blind_days(above[above >= _BLINDING])
    clear = events.without(np.column_stack([start, start + days]))
    if clear.is_observed.sum() < FEWEST_TO_FIT:
        return indexed
    return dataclasses.replace(indexed, events=clear, fitted=clear)


def fit_etas(indexed: IndexedEvents, prior: Parameters, workers: Workers) -> Estimate:
    """Fit all of the events. The prior is also the starting point."""
    parameters, indexed = prior, _without_blind_times(indexed)
    candidates, maps = find_candidates(indexed, parameters, workers), first_maps(indexed)
    for done in range(_MOST_ROUNDS):
        workers.progress("Fitting the ETAS model", done, max(done + 1, 3))
        for _ in range(1 if done else 2):
            maps = better_maps(indexed, candidates, parameters, maps)
        start = np.append(to_vector(parameters), 0.0)
        found = minimize(functools.partial(objective, candidates, maps, prior), start, _TOLERANCE)
        parameters = from_vector(found.x[:-1], prior)
        covariance = np.asarray(np.linalg.inv(found.curvature)[:-1, :-1], np.float64)
        allowed = np.maximum(_SETTLED * PRIOR_SD, np.sqrt(covariance.diagonal()))
        if (np.abs(found.x - start)[:-1] <= allowed).all():
            return Estimate(parameters, covariance, found.converged)
        wanted_km = Reach.widest(parameters).km(laws_of(parameters, indexed.events))
        if np.abs(np.log(wanted_km / candidates.reach_km)).mean() > _SAME_REACH:
            del candidates  # Its arrays are most of the memory in use.
            candidates = find_candidates(indexed, parameters, workers)
    return Estimate(parameters, covariance, False)


def to_document(estimate: Estimate, min_mag: float) -> dict[str, Any]:
    return {
        "min_mag": min_mag,
        "parameters": estimate.parameters._asdict(),
        "converged": estimate.converged,
        "fitted": list(FREE),
        "covariance": estimate.covariance.tolist(),
    }


def from_document(document: Any, min_mag: float, generic: Parameters | None = None) -> Estimate:
    """The saved fit, converted for use at `min_mag`. `ValueError` says what is wrong with it.

    The covariance may be left out. So may the `_SINCE_ADDED`, which then come from `generic`.
    """
    given = document.get("parameters") if isinstance(document, dict) else None
    if not isinstance(given, dict):
        raise ValueError("it has no parameters")
    defaults = {} if generic is None else {name: getattr(generic, name) for name in _SINCE_ADDED}
    values = defaults | given | {"min_mag": document.get("min_mag")}
    for name, (low, high) in (_RANGES | {"min_mag": (-5.0, 12.0)}).items():
        if type(values.get(name)) not in (int, float) or not low <= values[name] <= high:
            raise ValueError(f"{name} must be a number from {low:.3g} to {high:g}")
    try:
        covariance = np.array(document.get("covariance", np.zeros((len(FREE),) * 2)), np.float64)
        if len(covariance) == _FIRST_FITTED:
            covariance = np.pad(covariance, (0, len(FREE) - _FIRST_FITTED))
        is_sound = covariance.shape == (len(FREE),) * 2 and np.abs(covariance).max() < 10
        is_sound = is_sound and np.linalg.eigvalsh(covariance).min() > -1e-9
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise ValueError(f"covariance is not that of {len(FREE)} parameters")
    parameters = Parameters(*(float(values[name]) for name in Parameters._fields))
    return Estimate(parameters.at_threshold(min_mag - values["min_mag"]), covariance, True)
