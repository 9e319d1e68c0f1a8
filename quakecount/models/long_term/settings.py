"""The tectonic settings, which differ in how large their earthquakes can be."""

from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats, Ints

from .magnitudes import tapered_law


class Setting(NamedTuple):
    """A kind of fault. Its magnitude law tapers at `corner`, and `width_km` smooths its traces."""

    corner: float
    width_km: float


# The corners are those of Bird and Kagan (2004), which the record then updates. They give several
# for ridges and for oceanic transforms, and none for the last setting, which has no faults.
SETTINGS = {
    "subduction": Setting(9.58, 35),
    "oceanic convergent": Setting(8.04, 35),
    "ridge": Setting(6.5, 20),
    "oceanic transform": Setting(7.3, 20),
    "reverse": Setting(8.46, 20),
    "strike-slip": Setting(8.01, 20),
    "rift": Setting(7.64, 20),
    "intraplate": Setting(8.0, 0),
}
CORNER_ERROR = 0.2

_LEVEL_ERROR, _B_ERROR = 0.3, 0.2  # The priors' standard deviations.
_NUDGE = 1e-4
# A normal error of the corner, as three points.
_CORNER_SHIFTS, _CORNER_CHANCES = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


class SettingLaws(NamedTuple):
    level: Floats
    b_value: Floats
    corner: Floats

    def by_magnitude(self, corner_shift: float = 0.0) -> Floats:
        """Relative rates, as `(settings, magnitudes)`, averaged over the corner's error."""
        corners = self.corner + corner_shift + CORNER_ERROR * _CORNER_SHIFTS[:, None]
        laws = np.tensordot(_CORNER_CHANCES, tapered_law(self.b_value, corners), 1)
        return np.asarray(self.level[:, None] * laws)


def fit_setting_laws(at_events: Floats, step: Ints, masses: Floats) -> SettingLaws:
    """Each setting's law, by the likelihood of where each event fell, given its magnitude.

    Args:
        at_events: Each setting's share at each event's place, as `(settings, events)`.
        step: The events' positions in `MAGNITUDES`.
        masses: Each setting's share of the map, as `(settings, magnitudes)`.
    """
    from scipy.optimize import minimize

    corners = np.array([setting.corner for setting in SETTINGS.values()])

    def laws_of(scores: Floats) -> SettingLaws:
        level, slope, corner = scores.reshape(3, -1)
        return SettingLaws(
            np.exp(_LEVEL_ERROR * level), 1 + _B_ERROR * slope, corners + CORNER_ERROR * corner
        )

    # Only the magnitudes that events have had bear on the fit.
    is_at, masses = step[:, None] == np.arange(step.max() + 1), masses[:, : step.max() + 1]

    def log_laws(scores: Floats) -> Floats:
        return np.log(laws_of(scores).by_magnitude()[:, : step.max() + 1])

    def misfit(scores: Floats) -> tuple[float, Floats]:
        """The negative log posterior, and its gradient."""
        laws = np.exp(log_laws(scores))
        on_map, at_places = masses * laws, at_events * laws[:, step]
        value = is_at.sum(axis=0) @ np.log(on_map.sum(axis=0)) - np.log(at_places.sum(axis=0)).sum()
        # The events that each setting expects at each magnitude, less those that it is given.
        surplus = is_at.sum(axis=0) * on_map / on_map.sum(axis=0)
        surplus -= at_places / at_places.sum(axis=0) @ is_at
        # A setting's law depends on its own three scores alone, so all settings are nudged at once.
        nudges = _NUDGE * np.repeat(np.eye(3), len(SETTINGS), axis=1)
        changes = np.array([log_laws(scores + n) - log_laws(scores - n) for n in nudges])
        gradient = (changes * surplus).sum(axis=2).ravel() / (2 * _NUDGE)
        return float(value + scores @ scores / 2), gradient + scores

    size = 3 * len(SETTINGS)
    return laws_of(minimize(misfit, np.zeros(size), jac=True, bounds=[(-4, 4)] * size).x)
