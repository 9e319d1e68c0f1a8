"""The paper's kind of model, with no memory, a series' own last count, or a partner's too."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from quakecount.counts.table import CountTable
from quakecount.forecasting.history import History
from quakecount.models.binar.inference import OK
from quakecount.models.binar.joint.scores import one_step_scores, poisson_row
from quakecount.models.binar.pair.estimation import fit_batch, fit_margin
from quakecount.models.binar.pair.inference import parameters, statuses
from quakecount.models.binar.pair.models import MODELS, POSITION
from quakecount.models.binar.process.moments import Process
from quakecount.models.binar.process.simulation import running_totals
from quakecount.models.binar.series import UNKNOWN
from quakecount.models.distribution import SMALLEST_PROBABILITY
from quakecount.store.coverage import Span, common_spans, within
from quakecount.support import times
from quakecount.support.arrays import Ints
from quakecount.support.parallel import Workers

from .interface import BinnedForecaster, EventScores, FitSettings, PathRequest, Steps


class Thinned(NamedTuple):
    """One series of an INAR(1): its own and a partner's last count thinned, and a Poisson."""

    p_self: float
    partner: float
    innovation: float


@dataclass(frozen=True, eq=False)
class _Thinning(BinnedForecaster):
    rows: dict[str, Thinned]
    partners: Mapping[str, str] = field(default_factory=dict)

    def totals(
        self,
        counts: CountTable,
        first_bins: Sequence[int],
        steps: Sequence[int],
        request: PathRequest,
    ) -> Ints:
        def simulate(names: Sequence[str]) -> Ints:
            process, rng = self._process(names), request.streams[names[0]]
            states = np.array([counts.last_known(name, first_bins) for name in names]).T
            totals = [running_totals(process, s, steps, request.paths, rng) for s in states]
            return np.stack(totals, axis=1)

        if self.partners:
            return simulate(counts.names)[:, :, [counts.names.index(n) for n in request.series]]
        alone = [[name] for name in request.series]
        return np.concatenate(request.workers.map(simulate, alone, "Simulating"), axis=2)

    def _process(self, names: Sequence[str]) -> Process:
        thinning = np.diag([self.rows[name].p_self for name in names])
        for name, partner in self.partners.items():
            thinning[names.index(name), names.index(partner)] = self.rows[name].partner
        return Process(thinning, [self.rows[name].innovation for name in names])

    def steps(self, history: History, series: str, bins: Ints) -> Steps:
        counts, partner = history.counts[series], history.counts[self.partners.get(series, series)]
        usable = partner[bins - 1] != UNKNOWN
        chosen = bins[usable]
        scores = np.full((len(Steps._fields), len(bins)), np.nan)
        row, previous = self.rows[series], np.column_stack([counts, partner])[chosen - 1]
        theta = poisson_row([row.p_self, row.partner], row.innovation)
        scores[:, usable] = one_step_scores(theta, previous, counts[chosen])
        steps = Steps(*scores)
        steps.p_at_least[steps.p_at_least < SMALLEST_PROBABILITY] = 0.0
        return steps


class Poisson(_Thinning):
    name = "poisson"
    description = "has no memory."

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        history.require_enough_bins("A forecast")
        counts = history.fitted
        return cls({name: Thinned(0.0, 0.0, counts.mean(name)) for name in counts.names})

    def event_scores(self, history: History, workers: Workers) -> EventScores:
        """One rate, spread evenly over the zones."""
        from quakecount.plates.assignment import area_km2

        catalog = history.catalog
        time = catalog.events["time"][catalog.events["plate"] >= 0].to_numpy()
        days, events = [], []
        for limits in (
            (catalog.window.start, history.fit_end),
            (history.fit_end, catalog.window.end),
        ):
            spans = common_spans([catalog.known], Span(*limits))
            days.append(sum(span.end - span.start for span in spans) / times.DAY)
            events.append(int(within(spans, time, time + 1).sum()))
        rate = events[0] / days[0]
        temporal = np.log(rate) - rate * days[1] / (events[1] or np.nan)
        return EventScores(events[1], float(temporal), -float(np.log(area_km2(catalog.polygons))))


class Inar(_Thinning):
    name = "inar"
    description = "lets each event add one event to its own plate's next bin, and no more."

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        history.require_enough_bins("A forecast")
        margins = {name: fit_margin(history.fitted[name]) for name in history.fitted.names}
        return cls({name: Thinned(p, 0.0, rate) for name, (p, rate) in margins.items()})


class Binar(_Thinning):
    """Each series takes the partner whose past adds most to its likelihood."""

    name = "binar"
    description = "is the paper's model, in which it may add one to a partner's too."

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        counts, rows = history.fitted, Inar.fit(history, settings).rows
        margins = np.array([(row.p_self, row.innovation) for row in rows.values()])
        wanted = (
            itertools.combinations(counts.names, 2) if settings.pairs is None else settings.pairs
        )
        pairs = [pair for pair in wanted if set(pair) <= set(counts.names)]
        values = np.array(counts.values, np.int64)
        fitted = settings.workers.map(
            lambda pair: fit_batch(values, margins, np.array([[*map(counts.names.index, pair)]])),
            pairs,
            "Choosing partners",
        )
        partners: dict[str, str] = {}
        gains = dict.fromkeys(rows, -1.0)
        for (first, second), fits in zip(pairs, fitted, strict=True):
            if statuses(fits)[0, POSITION["full-binar"]] != OK:
                continue
            loglik = dict(zip(MODELS, fits.loglik[0].tolist(), strict=True))
            p11, p12, p21, p22, lambda1, lambda2, _ = parameters(fits, "full-binar")[0].tolist()
            for name, partner, without, row in (
                (first, second, "no-2-to-1", Thinned(p11, p12, lambda1)),
                (second, first, "no-1-to-2", Thinned(p22, p21, lambda2)),
            ):
                # A certain thinning, or no innovation, would call some counts impossible.
                if max(row.p_self, row.partner) == 1 or row.innovation == 0:
                    continue
                if (gain := loglik["full-binar"] - loglik[without]) > gains[name]:
                    gains[name], partners[name], rows[name] = gain, partner, row
        return cls(rows, partners)
