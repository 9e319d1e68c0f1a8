"""The INAR(1) of all series at once, behind the forecasting interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from quakecount.counts.table import CountTable
from quakecount.forecasting.history import History
from quakecount.models.binar.inference import MIN_TRANSITIONS, TOO_SHORT
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.estimation import (
    NEGATIVE_BINOMIAL,
    POISSON,
    fit_rows,
    process_of,
)
from quakecount.models.binar.joint.scores import one_step_scores
from quakecount.models.binar.process.simulation import running_totals
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError

from .interface import BinnedForecaster, FitSettings, PathRequest, Steps


@dataclass(frozen=True, eq=False)
class Joint(BinnedForecaster):
    name = "joint"
    description = "lets each event add one event to every plate's next bin."
    innovations: ClassVar[str] = POISSON

    theta: Floats

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        history.require_enough_bins("A forecast")
        design = Design(history.fitted.values)
        rows = fit_rows(design, cls.innovations, settings.workers, with_tests=False)
        if any(row.status == TOO_SHORT for row in rows):
            sparsest = history.fitted.names[int((history.fitted.values >= 0).sum(axis=1).argmin())]
            raise QuakecountError(
                f"{cls.name} needs {MIN_TRANSITIONS} bins in which all series are known, and "
                f"{sparsest} is known in too few. Choose another model."
            )
        return cls(np.nan_to_num([row.theta for row in rows]))

    def totals(
        self,
        counts: CountTable,
        first_bins: Sequence[int],
        steps: Sequence[int],
        request: PathRequest,
    ) -> Ints:
        process = process_of(self.theta)
        states = np.array([counts.last_known(name, first_bins) for name in counts.names]).T
        rng, asked = request.streams[self.name], [counts.names.index(n) for n in request.series]
        totals = [running_totals(process, state, steps, request.paths, rng) for state in states]
        return np.stack(totals, axis=1)[:, :, asked]

    def steps(self, history: History, series: str, bins: Ints) -> Steps:
        values, row = history.counts.values, history.counts.names.index(series)
        usable = (values[:, bins - 1] >= 0).all(axis=0)
        scores, chosen = np.full((len(Steps._fields), len(bins)), np.nan), bins[usable]
        scores[:, usable] = one_step_scores(
            self.theta[row], values[:, chosen - 1].T, values[row, chosen]
        )
        return Steps(*scores)


class OverdispersedJoint(Joint):
    name = "joint-nb"
    description = "is joint with negative binomial innovations."
    innovations = NEGATIVE_BINOMIAL
