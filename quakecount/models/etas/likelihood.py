"""The rate at each event and the log-likelihood in one pass, and its gradient in a pass back.

Each event is shared among its possible parents and the background, in proportion to their rates.
Let `n` be the children that a parent has been given so far, `e` the number that it expected at
`Z = 1`, and `s` its shape. Its `Z` is then Gamma with shape `s + n` and rate `s + e`, so its rate
is scaled by `(s + n) / (s + e)`. With `E` the last value of `e`, that rate integrates to

    s log(1 + E / s) + sum over its children of share * log((s + E) / (s + e))
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.jit import kernel
from quakecount.support.parallel import Workers

from .events import Events
from .neighbours import Pairs, even_chunks
from .parameters import Laws
from .triggering import EPICENTRE_WEIGHT, Parents, omori, smooth_kernel, unobserved

NO_PARENT = -1

_K, _C, _P, _D2, _Q, _SHAPE = (
    Laws._fields.index(name) for name in ("log_k", "log_c", "p", "log_d2", "q", "log_shape")
)
# For a pair: the derivatives of Omori's integral so far, and of the logarithms of the laws in time
# and space. Single precision is ample for a gradient, and saves memory.
_GRADIENT = np.dtype([(name, np.float32) for name in ("total_c", "total_p", "c", "p", "d2", "q")])


class Shares(NamedTuple):
    """The probabilities of who triggered whom (Zhuang et al. 2002).

    Attributes:
        rate: The model's rate at each event, per day and square km.
        background: The chance that each event is background.
        pair: For each of the `Pairs`, the chance that its source triggered its event.
        children: Each parent's sum of those.
    """

    rate: Floats
    background: Floats
    pair: Floats
    children: Floats


class Descent(NamedTuple):
    """Each event's likeliest line of descent.

    Attributes:
        parent, share: Its likeliest parent, or `NO_PARENT`, and the chance that this is right.
        p_aftershock: Its chance of descending from an event at least as large.
        mainshock_mag: The largest magnitude in that line, with its own.
    """

    parent: Ints
    share: Floats
    p_aftershock: Floats
    mainshock_mag: Floats

    @classmethod
    def none(cls, mag: Floats) -> Self:
        return cls(np.full(len(mag), NO_PARENT), np.zeros(len(mag)), np.zeros(len(mag)), mag.copy())

    @classmethod
    def of(cls, pairs: Pairs, shares: Shares, mag: Floats) -> Self:
        descent = cls.none(mag)
        _trace(*pairs, shares.pair, *descent)
        return descent


class Likelihood:
    """Holds the work arrays for one set of pairs, which are too large to make anew for each step.

    `set_parents` fills them. `share_out` then overwrites the last `Shares`.
    """

    def __init__(self, events: Events, pairs: Pairs, workers: Workers, with_gradient: bool) -> None:
        self.events, self.pairs, self._workers = events, pairs, workers.quietly
        self.omori_so_far, self._kernel, self._share = (
            np.empty(len(pairs.source)) for _ in range(3)
        )
        self._gradients = np.empty(len(pairs.source) if with_gradient else 0, _GRADIENT)

    def set_parents(self, parents: Parents, descent: Descent, sibling_d2: float) -> None:
        """Work out each pair's terms under these laws.

        `sibling_d2` is the squared width of the kernel around a parent's earlier children.
        """
        self.parents, expiry = parents, np.argsort(parents["time"] + parents["days"])
        arrays = *self.pairs, self.events.gaps, self.omori_so_far, self._kernel, self._gradients
        self._workers.map(
            lambda chunk: _pair_terms(parents, descent, sibling_d2, expiry, chunk, *arrays),
            even_chunks(self.pairs),
        )

    def share_out(self, background: Floats) -> Shares:
        """The shares of each event, given the `background` rate there, per day and square km."""
        laws = np.column_stack([self.parents["shape"], self.parents["amplitude"]])
        terms = self.omori_so_far, self._kernel, self.events.is_observed
        first, source = self.pairs
        rate, children = _forward(first, source, *terms, laws, background, self._share)
        return Shares(rate, background / rate, self._share, children)

    def value_and_gradient(self, shares: Shares) -> tuple[float, Floats, float]:
        """The log-likelihood, and its gradients in each event's `Laws` and in the log background.

        The caller subtracts the background's integral.
        """
        arrays = *self.pairs, self.omori_so_far, self._gradients, self.events.is_observed
        return _backward(self.parents, *arrays, *shares)

    def information(self, shares: Shares, law_of: Ints, law_gradients: Floats) -> Floats:
        """Fisher's information: the summed outer products of the gradients of the log rates.

        The last entry is the log background. Earlier events' shares are taken as fixed.
        """
        by_event = np.ascontiguousarray(law_gradients.T)
        arrays = *self.pairs, self.omori_so_far, self._gradients, shares.pair
        scores = _scores(self.parents, *arrays, law_of, by_event)
        scores = np.column_stack([scores, shares.background])[self.events.is_observed]
        return np.asarray(np.einsum("ni,nj->ij", scores, scores))


@kernel
def _trace(
    first: Ints,
    source: NDArray[np.int32],
    share: Floats,
    parent: Ints,
    parent_share: Floats,
    p_aftershock: Floats,
    mainshock_mag: Floats,
) -> None:
    """Fill in the fields of a `Descent` that has no parents yet."""
    for i in range(len(parent)):
        mag, inherited, largest_share = mainshock_mag[i], mainshock_mag[i], 0.0
        for pair in range(first[i], first[i + 1]):
            j = source[pair]
            if share[pair] > parent_share[i]:
                parent[i], parent_share[i] = j, share[pair]
            if mainshock_mag[j] >= mag:
                p_aftershock[i] += share[pair]
                if share[pair] > largest_share:
                    inherited, largest_share = mainshock_mag[j], share[pair]
        if p_aftershock[i] > 0.5:
            mainshock_mag[i] = inherited


@kernel
def _pair_terms(
    parents: Parents,
    descent: Descent,
    sibling_d2: float,
    expiry: Ints,
    chunk: tuple[int, int],
    first: Ints,
    source: NDArray[np.int32],
    gaps: Floats,
    totals: Floats,
    kernels: Floats,
    gradients: NDArray[Any],
) -> None:
    """Omori's integral so far, and the product of the laws in time and space, at amplitude 1.

    A child counts toward its parent's kernel for as long as its own law lasts. `expiry` has the
    events in the order in which that ends.
    """
    # By parent: its children so far, and the sum of their kernels at the event `summed_at`.
    # The last entry is that of `NO_PARENT`.
    so_far, around = np.zeros(len(parents) + 1), np.zeros(len(parents) + 1)
    summed_at, added, expired = np.full(len(parents) + 1, -1), 0, 0
    # By parent: what it has missed in gaps, which stays the same from one gap to the next.
    missed, missed_until, gap = np.zeros((len(parents), 3)), np.full(len(parents), -1), 0
    for i in range(*chunk):
        child = parents[i]
        while gaps[gap, 1] <= child.time:
            gap += 1
        is_in_gap = gaps[gap, 0] < child.time
        while parents[added].time < child.time:
            so_far[descent.parent[added]] += descent.share[added]
            added += 1
        while parents[expiry[expired]].time + parents[expiry[expired]].days < child.time:
            so_far[descent.parent[expiry[expired]]] -= descent.share[expiry[expired]]
            expired += 1
        # Latest first, so that each parent's children are summed before its own turn.
        for pair in range(first[i + 1] - 1, first[i] - 1, -1):
            j = source[pair]
            parent = parents[j]
            lag = child.time - parent.time
            total, by_c, by_p, in_time, log_lag = omori(lag, parent.c, parent.p)
            if gaps[parent.next_gap, 0] < child.time:
                if is_in_gap or missed_until[j] != gap:
                    missed[j, 0], missed[j, 1], missed[j, 2] = unobserved(parent, child.time, gaps)
                    missed_until[j] = gap
                total, by_c, by_p = total - missed[j, 0], by_c - missed[j, 1], by_p - missed[j, 2]
            r2 = (child.x - parent.x) ** 2 + (child.y - parent.y) ** 2 + (child.z - parent.z) ** 2
            log_distance = math.log(1.0 + r2 / parent.d2)
            totals[pair] = total
            central = EPICENTRE_WEIGHT * parent.density * math.exp(-parent.q * log_distance)
            in_space = central + around[j] * (summed_at[j] == i)
            kernels[pair] = in_time * in_space / (EPICENTRE_WEIGHT + so_far[j])
            older = descent.parent[j]
            of_sibling = descent.share[j] * smooth_kernel(r2, sibling_d2, parent.reach_km)
            around[older], summed_at[older] = (
                of_sibling + around[older] * (summed_at[older] == i),
                i,
            )
            if len(gradients):
                slope = gradients[pair]
                slope.total_c = by_c + total * parent.amplitude_by_c
                slope.total_p = by_p + total * parent.amplitude_by_p
                slope.c = parent.amplitude_by_c + parent.p * lag / (lag + parent.c) - 1.0
                slope.p = parent.amplitude_by_p - log_lag
                part = central / (in_space + 1e-300)
                slope.d2 = part * (parent.density_by_d2 + parent.q * r2 / (r2 + parent.d2))
                slope.q = part * (parent.density_by_q - log_distance)


@kernel
def _forward(
    first: Ints,
    source: NDArray[np.int32],
    totals: Floats,
    kernels: Floats,
    is_observed: Bools,
    laws: Floats,
    background: Floats,
    share: Floats,
) -> tuple[Floats, Floats]:
    """Fill `share`, and return the rates and children of `Shares`.

    `laws` has each parent's shape and amplitude.
    """
    rate, children = np.empty(len(laws)), np.zeros(len(laws))
    for i in range(len(laws)):
        total = background[i]
        for pair in range(first[i], first[i + 1]):
            j = source[pair]
            shape, amplitude = laws[j, 0], laws[j, 1]
            scale = amplitude * kernels[pair] / (shape + amplitude * totals[pair])
            share[pair] = scale * (shape + children[j])
            total += share[pair]
        rate[i], inverse = total, 1.0 / total
        for pair in range(first[i], first[i + 1]):
            share[pair] *= inverse
            children[source[pair]] += share[pair] * is_observed[i]
    return rate, children


@kernel
def _backward(
    parents: Parents,
    first: Ints,
    source: NDArray[np.int32],
    totals: Floats,
    gradients: NDArray[Any],
    is_observed: Bools,
    rate: Floats,
    background: Floats,
    share: Floats,
    children: Floats,
) -> tuple[float, Floats, float]:
    by_law, shape, posterior = np.zeros((len(parents), 6)), np.empty(len(rate)), np.empty(len(rate))
    amplitude, at_end = np.empty(len(rate)), np.empty(len(rate))
    value = by_background = 0.0
    for j in range(len(parents)):
        parent = parents[j]
        shape[j], posterior[j] = parent.shape, parent.shape + children[j]
        amplitude[j], at_end[j] = parent.amplitude, parent.shape + parent.expected
        spent = parent.shape * math.log1p(parent.expected / parent.shape)
        z = posterior[j] / (parent.shape + parent.expected)
        value -= spent
        by_law[j, _K] = -z * parent.expected
        by_law[j, _C], by_law[j, _P] = -z * parent.expected_by_c, -z * parent.expected_by_p
        by_law[j, _SHAPE] = parent.shape * (1.0 - z) - spent

    by_children = np.zeros(len(parents))  # What one more child so far would add later on.
    # For each pair of one event: `log((s + E) / (s + e))`, and the amplitude over `s + e`.
    remaining, scales = np.empty(len(parents)), np.empty(len(parents))
    for i in range(len(parents) - 1, -1, -1):
        if not is_observed[i]:
            continue
        value += math.log(rate[i])
        by_rate = 1.0
        for k, pair in enumerate(range(first[i], first[i + 1])):
            j = source[pair]
            inverse = 1.0 / (shape[j] + amplitude[j] * totals[pair])
            remaining[k], scales[k] = math.log(at_end[j] * inverse), amplitude[j] * inverse
            value -= share[pair] * remaining[k]
            by_rate -= share[pair] * (by_children[j] - remaining[k])
        by_background += background[i] * by_rate
        for k, pair in enumerate(range(first[i], first[i + 1])):
            j, chance, slope = source[pair], share[pair], gradients[pair]
            weight = chance * (by_rate + by_children[j] - remaining[k])
            posterior[j] -= chance
            by_posterior = weight / posterior[j]
            by_children[j] += by_posterior
            by_total = (chance - weight) * scales[k]
            by_law[j, _K] += weight + by_total * totals[pair]
            by_law[j, _C] += weight * slope.c + by_total * slope.total_c
            by_law[j, _P] += weight * slope.p + by_total * slope.total_p
            by_law[j, _D2] += weight * slope.d2
            by_law[j, _Q] += weight * slope.q
            by_law[j, _SHAPE] += by_posterior * shape[j] + chance - weight - by_total * totals[pair]
    return value, by_law, by_background


@kernel
def _scores(
    parents: Parents,
    first: Ints,
    source: NDArray[np.int32],
    totals: Floats,
    gradients: NDArray[Any],
    share: Floats,
    law_of: Ints,
    law_gradients: Floats,
) -> Floats:
    scores, children = np.zeros((len(parents), len(law_of))), np.zeros(len(parents))
    by_law = np.empty(6)
    for i in range(len(parents)):
        for pair in range(first[i], first[i + 1]):
            j, slope = source[pair], gradients[pair]
            if share[pair] > 1e-3:  # Most pairs are too weak to matter to a curvature.
                shape, amplitude = parents[j].shape, parents[j].amplitude
                scale = amplitude / (shape + amplitude * totals[pair])
                by_law[_K] = 1.0 - scale * totals[pair]
                by_law[_C] = slope.c - scale * slope.total_c
                by_law[_P] = slope.p - scale * slope.total_p
                by_law[_D2], by_law[_Q] = slope.d2, slope.q
                by_law[_SHAPE] = shape / (shape + children[j]) - by_law[_K]
                for k in range(len(law_of)):
                    scores[i, k] += share[pair] * by_law[law_of[k]] * law_gradients[j, k]
            children[j] += share[pair]
    return scores
