"""What every forecasting model does: fit to a history, then give paths from any origin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import ClassVar, NamedTuple, Self

import numpy as np

from quakecount.arrays import Floats, Ints
from quakecount.counts.table import CountTable, Pair
from quakecount.forecasting.history import History
from quakecount.parallel import Workers
from quakecount.seeds import Streams


@dataclass(frozen=True)
class FitSettings:
    """`pairs` are the series that a model may link. By default any two."""

    workers: Workers = field(default_factory=Workers)
    pairs: Sequence[Pair] | None = None


@dataclass(frozen=True)
class Question:
    """How many events will each of `series` have, within each horizon of each origin?

    Origins are instants and horizons are durations. A path may use only what precedes its origin.
    """

    series: Sequence[str]
    origins: Sequence[int]
    horizons: Sequence[int]
    paths: int
    streams: Streams
    workers: Workers


class Steps(NamedTuple):
    """What a model said of each bin's count, one step ahead. NaN where it could say nothing."""

    mean: Floats
    log_probability: Floats
    p_at_least: Floats
    rps: Floats


class Model(ABC):
    """A fitted model."""

    name: ClassVar[str]
    description: ClassVar[str] = ""  # Completes a sentence that begins with the name.
    # A model of events needs a catalog. In return its origins and horizons are free of the bins.
    needs_events: ClassVar[bool] = False
    # For each series, the other one whose past the model uses, if it chose one.
    partners: Mapping[str, str] = MappingProxyType({})

    @classmethod
    @abstractmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        """Use nothing after `history.fit_end`."""

    @abstractmethod
    def paths(self, history: History, question: Question) -> Ints:
        """Simulated totals, as `(horizons, origins, series, paths)`. A path spans all series."""

    def steps(self, history: History, series: str, bins: Ints) -> Steps:
        """Exact one-step scores of these bins of `history.counts`. A model may do without."""
        raise NotImplementedError

    @property
    def has_steps(self) -> bool:
        return type(self).steps is not Model.steps


class BinnedModel(Model):
    """A model that sees only counts in bins."""

    @abstractmethod
    def totals(
        self,
        counts: CountTable,
        first_bins: Sequence[int],
        steps: Sequence[int],
        question: Question,
    ) -> Ints:
        """As `paths`, with origins as positions in `counts` and horizons as numbers of bins."""

    def paths(self, history: History, question: Question) -> Ints:
        steps = history.steps_in(question.horizons)
        if np.isin(question.origins, history.edges).all():
            first_bins = np.searchsorted(history.edges, question.origins).tolist()
            return self.totals(history.counts, first_bins, steps, question)
        # The events are counted again, in bins that end at each origin.
        pasts = (history.counts_until(origin) for origin in question.origins)
        return np.concatenate([self.totals(p, [len(p)], steps, question) for p in pasts], axis=1)
