"""A series' usual rise and fall over its cycles, as a sum of harmonics on the log scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats, Ints

_MOST_HARMONICS = 6
_PRIOR_SD = 3.0  # Of a coefficient. It keeps a phase with no event from being impossible.
_SCORING_STEPS, _MOST_GROUPS = 25, 10
_SHAPES = np.geomspace(0.05, 1e4, 40)


class Season(NamedTuple):
    """A seasonal factor for each bin.

    The logarithm of a bin's seasonal factor is a constant, plus cosines, plus sines.

    Attributes:
        frequencies: In cycles a bin.
        errors: Rows whose sum, each times a standard normal, is the error of the `coefficients`.
    """

    frequencies: Floats = np.zeros(0)
    coefficients: Floats = np.zeros(1)
    errors: Floats = np.zeros((0, 1))

    def factors(self, bins: Ints) -> Floats:
        """Each bin's mean as a multiple of the series' own. Bin 0 is the first that was fitted."""
        return np.asarray(np.exp(_harmonics(bins, self.frequencies) @ self.coefficients))

    def drawn_factors(self, bins: Ints, normals: Floats) -> Floats:
        """Draws of the `factors`, as `(bins, paths)`, from `normals` of `(errors, paths)`."""
        slopes = _harmonics(bins, self.frequencies) @ self.errors.T
        log_error = np.einsum("be,ep->bp", slopes, normals) - (slopes**2).sum(axis=1)[:, None] / 2
        return np.asarray(self.factors(bins)[:, None] * np.exp(log_error))


def fit_season(counts: Floats, periods: Sequence[float]) -> Season:
    """The season, by negative binomial regression. Waves are added while the BIC improves."""
    bins = np.flatnonzero(np.isfinite(counts))
    if not (periods and counts[bins].any()):
        return Season()
    frequencies: list[float] = []
    best, coefficients = _regression(counts[bins], bins, frequencies)
    for harmonic in range(1, _MOST_HARMONICS + 1):
        for frequency in (harmonic / period for period in periods if harmonic <= period / 2):
            bic, tried = _regression(counts[bins], bins, [*frequencies, frequency])
            if bic < best:
                best, coefficients, frequencies = bic, tried, [*frequencies, frequency]
    if not frequencies:
        return Season()
    errors = _jackknife(counts, bins, frequencies, max(periods))
    coefficients[0] -= np.log(Season(np.array(frequencies), coefficients).factors(bins).mean())
    return Season(np.array(frequencies), coefficients, errors)


def _jackknife(counts: Floats, bins: Ints, frequencies: list[float], period: float) -> Floats:
    """The errors of the season's coefficients.

    Cycles differ more than their bins suggest, so the error comes from leaving out cycles.
    """
    groups = np.array_split(bins, int(np.clip(round(len(bins) / period), 2, _MOST_GROUPS)))
    others = [np.setdiff1d(bins, group) for group in groups]
    fits = np.array(
        [_regression(counts[own], own, frequencies)[1] for own in others if counts[own].any()]
    )
    return np.asarray((fits - fits.mean(axis=0)) * np.sqrt(1 - 1 / len(fits)))


def _harmonics(bins: Ints, frequencies: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(bins, frequencies)
    return np.column_stack([np.ones(len(bins)), np.cos(angles), np.sin(angles)])


def _regression(counts: Floats, bins: Ints, frequencies: list[float]) -> tuple[float, Floats]:
    """The BIC and the coefficients, by Fisher scoring in turns with a search for the shape."""
    from scipy.special import gammaln

    design, shapes = _harmonics(bins, np.array(frequencies)), _SHAPES[:, None]
    precision = np.append(0, np.full(2 * len(frequencies), _PRIOR_SD**-2))
    coefficients = np.append(np.log(counts.mean()), np.zeros(2 * len(frequencies)))
    constant = (gammaln(counts + shapes) - gammaln(shapes) + shapes * np.log(shapes)).sum(axis=1)
    for _ in range(_SCORING_STEPS):
        mean = np.exp(design @ coefficients)
        loglik = (
            constant + counts @ np.log(mean) - ((counts + shapes) * np.log(mean + shapes)).sum(1)
        )
        weight = 1 / (1 + mean / _SHAPES[loglik.argmax()])
        step = np.linalg.solve(
            design.T * (weight * mean) @ design + np.diag(precision),
            design.T @ (weight * (counts - mean)) - precision * coefficients,
        )
        coefficients += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-4:
            break
    return float(len(coefficients) * np.log(len(counts)) - 2 * loglik.max()), coefficients
