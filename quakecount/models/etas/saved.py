"""A fit as a JSON document."""

from typing import Any

import numpy as np

from .estimation import Estimate
from .parameters import FREE, Parameters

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
