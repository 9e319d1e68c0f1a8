"""How many earthquakes of each size the world has, in steps of 0.1."""

import numpy as np

from quakecount.support.arrays import Floats, Ints

from .record import Record, complete_since

STEP = 0.1
MAGNITUDES = np.round(np.arange(5.5, 10.55, STEP), 1)
LOWEST_MAG, HIGHEST_MAG = 5.5, 10.0  # Of a question.

# Older magnitudes below 7 are on other scales, and recent years have events enough.
_OLD_SCALES_BELOW, _RECENT_YEARS = 7.0, 30
# How much the slope of the log rate may change in a step. It is the likeliest value up to 2004.
_CURVATURE = 0.05
_NEWTON_STEPS = 30


def step_of(mag: Floats) -> Ints:
    """The position in `MAGNITUDES`."""
    return np.floor((mag - LOWEST_MAG) / STEP + 0.5 + 1e-6).astype(np.int64)


def tapered_law(b_value: Floats | float, corner: Floats | float) -> Floats:
    """The share of events at each magnitude: Gutenberg-Richter, tapered in moment (Kagan 2002)."""
    edges = np.append(MAGNITUDES, MAGNITUDES[-1] + STEP) - STEP / 2
    slope, at = np.asarray(b_value)[..., None], np.asarray(corner)[..., None]
    exceedance = 10 ** (-slope * (edges - edges[0])) * np.exp(-(10 ** (1.5 * (edges - at))))
    return np.asarray(-np.diff(exceedance) / exceedance[..., :1] + 1e-30)


def world_rates(record: Record, end: float, is_deep: bool, corner: float) -> Floats:
    """Events a year at each magnitude, from the years in which that magnitude is complete.

    A straight line would give twice too many of M8.5. So the law may bend where the counts ask it
    to: this is a Poisson regression with a penalty on curvature.
    """
    since = np.array([float(complete_since(mag, is_deep)) for mag in MAGNITUDES])
    since = np.where(MAGNITUDES < _OLD_SCALES_BELOW, np.maximum(since, end - _RECENT_YEARS), since)
    record = record[step_of(record.mag) >= 0]
    step = step_of(record.mag)
    counts = np.bincount(step[record.year >= since[step]], minlength=len(MAGNITUDES))

    exposure = (end - since) * tapered_law(1.0, corner)
    bends = np.diff(np.eye(len(MAGNITUDES)), 2, axis=0) / _CURVATURE
    penalty = bends.T @ bends
    log_factor = np.full(len(MAGNITUDES), np.log(counts.sum() / exposure.sum()))
    for _ in range(_NEWTON_STEPS):
        mean = exposure * np.exp(log_factor)
        log_factor += np.linalg.solve(np.diag(mean) + penalty, counts - mean - penalty @ log_factor)
    return np.asarray(exposure * np.exp(log_factor) / (end - since))


def exceedance(rates: Floats, mag: float) -> Floats:
    """The rate from `mag` up. The last axis of `rates` is that of `MAGNITUDES`."""
    return np.asarray(rates @ share_reaching(mag))


def share_reaching(mag: float) -> Floats:
    """1 for each of `MAGNITUDES` that reaches `mag`, else 0. So 7.91 is first reached by 8.0."""
    return np.asarray(mag - 1e-6 <= MAGNITUDES, np.float64)
