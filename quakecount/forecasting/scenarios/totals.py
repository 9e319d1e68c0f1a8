"""The distribution of the total count on some plates after a scenario."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from quakecount.forecasting.forecasters import IN_SCENARIOS
from quakecount.forecasting.saved import Documents
from quakecount.forecasting.sizes import check_size
from quakecount.models.binar.process.moments import Process
from quakecount.models.binar.process.simulation import running_totals
from quakecount.models.binar.process.tails import total_distribution
from quakecount.models.distribution import Distribution
from quakecount.support.arrays import Ints
from quakecount.support.errors import UsageError
from quakecount.support.seeds import stream

from .scenario import Scenario

SCENARIO_PATHS = 100_000
MAX_SAVED_COUNTS = 50_000_000


@dataclass(frozen=True)
class Sampling:
    """How the distribution of a total is found.

    Attributes:
        exact: Whether the paper's models compute it. The others always take `paths`.
        uncertain: Whether the paper's models draw their parameters and level as well.
    """

    exact: bool = True
    paths: int | None = None
    seed: int = 0
    keep_paths: bool = False
    uncertain: bool = False

    @property
    def count(self) -> int:
        return self.paths or SCENARIO_PATHS

    def rng(self, label: str) -> np.random.Generator:
        return stream(self.seed, label)

    def check_size(self, scenario: Scenario) -> None:
        check_size(self.count, len(scenario.series) * max(scenario.steps), "bins")
        if (
            self.keep_paths
            and len(scenario.series) * self.count * max(scenario.steps) > MAX_SAVED_COUNTS
        ):
            raise UsageError(
                f"--save-paths holds at most {MAX_SAVED_COUNTS:,} counts a model. Lower --paths."
            )


@dataclass
class ScenarioTotals:
    """What each model makes of a scenario.

    `totals` has a distribution per model and horizon. `paths` are `(paths, series, steps)`.
    """

    scenario: Scenario
    observed: dict[int, int] = field(default_factory=dict)
    totals: dict[str, dict[int, Distribution]] = field(default_factory=dict)
    paths: dict[str, Ints] = field(default_factory=dict)
    documents: Documents = field(default_factory=dict)
    failed: bool = False

    @property
    def most_trusted(self) -> str | None:
        """The best of the models shown that can produce an aftershock sequence."""
        return next((name for name in reversed(IN_SCENARIOS) if name in self.totals), None)

    @property
    def thresholds(self) -> list[int]:
        if self.scenario.thresholds:
            return list(self.scenario.thresholds)
        top = max(d.quantile(0.995) for by_day in self.totals.values() for d in by_day.values())
        return sorted({int(float(f"{n:.1g}")) for n in np.geomspace(1, max(top, 2), 8)})

    def add_running(self, model: str, running: Ints, every_bin: bool) -> None:
        """Add a model's totals, given as `(horizons, series, paths)` for each horizon or bin."""
        case = self.scenario
        rows = [step - 1 for step in case.steps] if every_bin else range(len(case.days))
        self.totals[model] = {
            days: Distribution.from_sample(running[row].sum(axis=0))
            for days, row in zip(case.days, rows, strict=True)
        }
        if every_bin:
            self.paths[model] = np.diff(running, axis=0, prepend=0).transpose(2, 1, 0)

    def exceedance(self) -> pd.DataFrame:
        thresholds = self.thresholds
        rows = [
            {"model": model, "days": days, "n": n, "probability": probability}
            | {"resolution": total.resolution}
            for model, by_day in self.totals.items()
            for days, total in by_day.items()
            for n, probability in zip(thresholds, total.at_least(thresholds), strict=True)
        ]
        return pd.DataFrame(rows, columns=["model", "days", "n", "probability", "resolution"])

    def summary(self) -> pd.DataFrame:
        rows = [
            {"model": model, "days": days, **total.summary(), "tvar995": total.tail_mean(0.995)}
            | {"observed": self.observed.get(days)}
            | {
                "p_observed": float(total.at_least(self.observed[days]))
                if days in self.observed
                else np.nan
            }
            | {"resolution": total.resolution}
            for model, by_day in self.totals.items()
            for days, total in by_day.items()
        ]
        return pd.DataFrame(rows).astype({"observed": "Int64"})

    def paths_table(self) -> pd.DataFrame:
        frames = []
        for model, paths in self.paths.items():
            count, _, steps = paths.shape
            index = pd.MultiIndex.from_product(
                [[model], range(1, count + 1), self.scenario.series],
                names=["model", "path", "series"],
            )
            columns = [f"bin_{step}" for step in range(1, steps + 1)]
            frames.append(pd.DataFrame(paths.reshape(-1, steps), index, columns).reset_index())
        return pd.concat(frames, ignore_index=True)


def published_totals(scenario: Scenario, sampling: Sampling) -> ScenarioTotals:
    if scenario.published is None:
        raise UsageError(
            f"{scenario.title} has no published parameters for these plates and bins. "
            "Leave out --params to fit them."
        )
    result = ScenarioTotals(scenario)
    add_process(result, "full-binar", scenario.published, sampling)
    return result


def add_process(result: ScenarioTotals, model: str, process: Process, sampling: Sampling) -> None:
    scenario = result.scenario
    horizons = dict(zip(scenario.days, scenario.steps, strict=True))
    if sampling.exact:
        # Far enough for any threshold that is chosen later, and for a plot.
        reach = max([1000, *scenario.thresholds, *result.observed.values()])
        result.totals[model] = {
            days: total_distribution(process, scenario.state, steps, reach)
            for days, steps in horizons.items()
        }
        return
    add_paths(result, model, [process], sampling)


def add_paths(
    result: ScenarioTotals, model: str, processes: list[Process], sampling: Sampling
) -> None:
    """The processes share the paths evenly."""
    scenario, rng = result.scenario, sampling.rng(model)
    steps = scenario.steps
    if sampling.keep_paths:
        steps = list(range(1, max(steps) + 1))
    sizes = np.diff(np.arange(len(processes) + 1) * sampling.count // len(processes))
    running = [
        running_totals(process, scenario.state, steps, size, rng)
        for process, size in zip(processes, sizes.tolist(), strict=True)
    ]
    result.add_running(model, np.concatenate(running, axis=2), sampling.keep_paths)
