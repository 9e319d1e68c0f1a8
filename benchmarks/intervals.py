"""How often the 95% intervals of the full model hold, on simulated pairs of series."""

from collections.abc import Callable

import numpy as np
from scipy.signal import fftconvolve

import quakecount
from quakecount.support.arrays import Ints

from .scorecard import Scorecard

SAMPLES, RESAMPLES = 200, 199
INAR = (0.25, 0.05, 0.1, 0.4, 1.0, 0.7, 0.2)


def inar(bins: int, rng: np.random.Generator) -> Ints:
    process = quakecount.Process.bivariate(*INAR)
    return quakecount.simulate(process, [1, 1], bins + 20, seed=rng)[0, 20:]


def spells(bins: int, rng: np.random.Generator) -> Ints:
    """Both rates are several times higher in spells of about 15 bins."""
    is_busy = np.zeros(bins, bool)
    for start in np.flatnonzero(rng.random(bins) < 0.005):
        is_busy[start : start + rng.geometric(1 / 15)] = True
    return rng.poisson(np.where(is_busy[:, None], [3, 1.5], [0.3, 0.4]))


def sequences(bins: int, rng: np.random.Generator) -> Ints:
    """Bursts of Pareto size that decay by Omori's law, and spill over to the other series."""
    counts = rng.poisson([0.25, 0.35], (bins, 2)) + rng.poisson(0.03, (bins, 1))
    decay = np.arange(1.0, 201) ** -1.3
    for series in range(2):
        sizes = np.minimum(3 * (1 + rng.pareto(1.5, bins + 200)), 100)
        sizes *= rng.random(bins + 200) < 0.015
        rate = fftconvolve(sizes, decay / decay.sum())[200 : bins + 200].clip(0)
        counts[:, series] += rng.poisson(rate)
        counts[1:, 1 - series] += rng.poisson(0.05 * rate[:-1])
    return counts


def coverage(card: Scorecard) -> None:
    """Where the model is wrong, the true value is its fit to four million bins."""
    for label, draw in (("INAR", inar), ("spells", spells), ("sequences", sequences)):
        truth = list(INAR)
        if draw is not inar:
            truth = _estimates(quakecount.fit(*draw(4_000_000, np.random.default_rng(9999)).T))
        for bins in (2000, 14_000):
            _show(card, f"{label}, {bins:,} bins", draw, bins, truth)


def _estimates(fit: quakecount.Fit) -> list[float]:
    return list(fit.params.values())


def _show(card: Scorecard, label: str, draw: Callable, bins: int, truth: list[float]) -> None:
    fits = [quakecount.fit(*draw(bins, np.random.default_rng(seed)).T) for seed in range(SAMPLES)]

    def held_and_width(resamples: int) -> tuple[np.ndarray, np.ndarray]:
        limits = [fit.conf_int(bootstrap=resamples, seed=seed) for seed, fit in enumerate(fits)]
        low, high = np.transpose(limits, (2, 0, 1))
        return 100 * ((low <= truth) & (truth <= high)).mean(axis=0), (high - low).mean(axis=0)

    held, width = held_and_width(RESAMPLES)
    spread = np.ptp(np.quantile(list(map(_estimates, fits)), [0.025, 0.975], axis=0), axis=0)
    card.show(f"{label}: held", held.mean(), "%", least=90, noise=2)
    card.show(f"{label}: for the worst parameter", held.min(), "%", least=90, noise=4)
    card.fact(f"{label}: the same by the sandwich", held_and_width(0)[0].min(), "%")
    card.show(f"{label}: width over the estimates' spread", (width / spread).mean(), most=1.3)
