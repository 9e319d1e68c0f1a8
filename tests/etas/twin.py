"""The ETAS model written out plainly, with none of the package's code."""

import numpy as np
import pandas as pd
from scipy.integrate import quad

RADIUS = 6371.0088


def laws(theta, mag, depth, min_mag, p_aftershock=0.0):
    m, rupture = mag - min_mag, theta["rupture_km"] * np.exp(theta["rupture_growth"] * (mag - 5))
    shallow = 1 / (1 + (depth / theta["deep_km"]) ** 3)
    secondary = theta["secondary"] * np.exp(theta["secondary_growth"] * m)
    return {
        "k": theta["k"]
        * (1 - p_aftershock + p_aftershock * secondary)
        * np.exp(theta["alpha"] * m)
        * (theta["deep"] + (1 - theta["deep"]) * shallow),
        "c": theta["c"] * np.exp(theta["c_growth"] * m),
        "p": theta["p"]
        + theta["p_growth"] * np.maximum(mag - 5, 0)
        + theta["secondary_p"] * p_aftershock,
        "d2": theta["location_km"] ** 2 + rupture**2,
        "shape": theta["shape"] * np.exp(theta["shape_growth"] * m),
    }


def omori_integral(lag, c, p):
    return ((lag + c) ** (1 - p) - c ** (1 - p)) / (1 - p)


def log_likelihood(theta, events, background, reach_km, reach_days, descent, sibling_d2):
    """Over all pairs, with each parent's rate integrated numerically.

    Without the background's integral.
    """
    time, n = events.time, len(events)
    law = laws(theta, events.mag, events.depth, events.min_mag, descent.p_aftershock)
    k, c, p, d2, shape, q = *law.values(), theta["q"]
    amplitude = k / omori_integral(2000, c, p)

    def expected(j, until):
        limits = np.clip(events.observed - time[j], 0, min(until - time[j], reach_days[j]))
        return amplitude[j] * np.diff(omori_integral(limits, c[j], p[j])).sum()

    def in_space(j, i):
        """Around the parent's epicentre, and around each of its earlier children."""
        r2 = ((events.points - events.points[i]) ** 2).sum(axis=1)
        area = np.pi * d2[j] / (q - 1) * (1 - (1 + reach_km[j] ** 2 / d2[j]) ** (1 - q))
        is_sibling = (descent.parent == j) & (time < time[i]) & (time + reach_days >= time[i])
        areas = np.pi * sibling_d2 * (1 - 1 / (1 + reach_km**2 / sibling_d2))
        around = (r2 <= reach_km**2) * (1 + r2 / sibling_d2) ** -2 / areas
        weights = descent.share * is_sibling
        return (2 * (1 + r2[j] / d2[j]) ** -q / area + weights @ around) / (2 + weights.sum())

    total, shares = 0.0, np.zeros((n, n))
    for i in (i for i in range(n) if any(a <= time[i] < b for a, b in events.observed)):
        for j in np.flatnonzero(time < time[i]):
            lag, r2 = time[i] - time[j], ((events.points[i] - events.points[j]) ** 2).sum()
            if lag <= reach_days[j] and r2 <= reach_km[j] ** 2:
                z = (shape[j] + shares[:, j].sum()) / (shape[j] + expected(j, time[i]))
                shares[i, j] = z * amplitude[j] * (lag + c[j]) ** -p[j] * in_space(j, i)
        rate = background[i] + shares[i].sum()
        shares[i] /= rate
        total += np.log(rate)
    for j in range(n):
        children = np.flatnonzero(shares[:, j])
        edges = [0, *(expected(j, time[i]) for i in children), expected(j, np.inf)]
        posterior = shape[j] + np.append(0, shares[children, j].cumsum())
        for low, high, top in zip(edges, edges[1:], posterior, strict=False):
            total -= top * quad(lambda e, s=shape[j]: 1 / (s + e), low, high)[0]
    return total


def descendants(theta, generation, days, magnitudes, min_mag, rng):
    """Each later generation, as rows of time, longitude, latitude and magnitude."""
    largest_before = np.full(len(generation), -np.inf)
    sibling_d2 = laws(theta, np.array(min_mag), 10.0, min_mag)["d2"]
    while len(generation):
        law = laws(theta, generation[:, 3], 10.0, min_mag, generation[:, 3] <= largest_before)
        counts = rng.poisson(law["k"] * rng.gamma(law["shape"]) / law["shape"])
        parents = np.repeat(generation, counts, axis=0)
        largest_before = np.repeat(np.maximum(largest_before, generation[:, 3]), counts)
        c, p, d2 = (np.repeat(law[name], counts) for name in ("c", "p", "d2"))
        u, v, turn, choice = rng.random((4, len(parents)))
        lag = (c ** (1 - p) + u * (1 - p) * omori_integral(2000, c, p)) ** (1 / (1 - p)) - c

        # Each child starts from one of its elder siblings, or from the parent, which counts twice.
        elders = np.arange(len(parents)) - np.repeat(counts.cumsum() - counts, counts)
        back = (choice * (elders + 2)).astype(int) + 1
        d2, q = np.where(back <= elders, sibling_d2, d2), np.where(back <= elders, 2, theta["q"])
        km = np.sqrt(d2 * ((1 - v * (1 - 101 ** (1 - q))) ** (1 / (1 - q)) - 1))
        east = np.cos(2 * np.pi * turn) / np.cos(np.radians(parents[:, 2]))
        moves = np.degrees(km / RADIUS)[:, None] * np.column_stack([east, np.sin(2 * np.pi * turn)])
        for child in np.flatnonzero(back <= elders):
            moves[child] += moves[child - back[child]]

        generation = parents[:, :3] + np.column_stack([lag, moves])
        generation = np.column_stack([generation, magnitudes(len(parents))])
        generation, largest_before = (
            a[generation[:, 0] < days] for a in (generation, largest_before)
        )
        yield generation


def simulate_catalog(
    theta, days, rate, seed, min_mag=5.0, box=(0, 0, 20, 20), top=3.0, start="2000"
):
    """Generation by generation, with b = 1 and a background along a few faults."""
    rng = np.random.default_rng(seed)

    def magnitudes(n):
        return min_mag - np.log10(1 - rng.random(n) * (1 - 10**-top)).round(2)

    n, corner, size = rng.poisson(days * rate), np.array(box[:2]), np.subtract(box[2:], box[:2])
    faults = rng.random((8, 2, 2))[rng.integers(8, size=n)]
    along = faults[:, 0] + rng.random((n, 1)) * (faults[:, 1] - faults[:, 0])
    place = corner + size * np.clip(along + rng.normal(0, 0.02, (n, 2)), 0, 1)
    generation = np.column_stack([rng.uniform(0, days, n), place, magnitudes(n)])
    found = [generation, *descendants(theta, generation, days, magnitudes, min_mag, rng)]
    events = pd.DataFrame(np.vstack(found), columns=["time", "longitude", "latitude", "mag"])
    events = events.sort_values("time", ignore_index=True).round({"mag": 2})
    time = pd.Timestamp(start, tz="UTC") + pd.to_timedelta(events["time"], "D").dt.round("us")
    return events.assign(time=time, depth=10.0, id=[f"sim{seed}x{i:07}" for i in events.index])


WORLD_LIKE = {
    "k": 0.15,
    "alpha": 1.9,
    "deep": 0.06,
    "deep_km": 50.0,
    "c": 0.01,
    "c_growth": 0.4,
    "p": 1.1,
    "p_growth": 0.04,
    "location_km": 6.0,
    "rupture_km": 2.0,
    "rupture_growth": 1.0,
    "q": 2.2,
    "shape": 0.5,
    "shape_growth": 0.3,
    "secondary": 1.5,
    "secondary_growth": -0.4,
    "secondary_p": 0.05,
}
VALLEY_LIKE = WORLD_LIKE | {"c": 2e-4, "location_km": 0.05}
