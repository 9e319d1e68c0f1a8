"""The Monte Carlo study of the full model's estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.arrays import Ints
from quakecount.binar.fitting import fit_pair
from quakecount.binar.models import PARAMETERS
from quakecount.binar.process import Process
from quakecount.binar.series import MAX_COUNT
from quakecount.binar.simulation import sample_paths
from quakecount.binar.status import MIN_TRANSITIONS, OK
from quakecount.errors import UsageError
from quakecount.parallel import Workers
from quakecount.seeds import stream

PAPER_SETS = {"1": (0.25, 0.05, 0.1, 0.4, 5.0, 3.0, 1.0), "2": (0.25, 0.0, 0.0, 0.4, 5.0, 3.0, 1.0)}
PAPER_SIZES = (25, 50, 100, 250, 500, 1000, 5000, 10_000)
MAX_DRAWS = 100_000_000

_BURN_IN = 200
_Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Study:
    """`estimates` has a row per replication, whatever became of its fit."""

    sets: Mapping[str, Sequence[float]]
    estimates: pd.DataFrame
    at_bound: "pd.Series[str]"

    @property
    def failed(self) -> int:
        return int((self.estimates["status"] != OK).sum())

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Over all fits that have estimates. One on a bound has no interval but itself."""
        rows = []
        for (name, size), group in self.estimates.groupby(["set", "size"], sort=False):
            for parameter, true in zip(PARAMETERS, self.sets[str(name)], strict=True):
                values = group[parameter].dropna()
                errors = group.loc[values.index, f"se_{parameter}"]
                at_bound = self.at_bound[values.index].str.contains(parameter)
                rows.append(
                    {
                        "set": name,
                        "size": size,
                        "parameter": parameter,
                        "true": true,
                        "mean": values.mean(),
                        "sd": values.std(),
                        "coverage": ((values - true).abs() <= _Z95 * errors.fillna(0)).mean(),
                        "share_at_bound": at_bound.mean(),
                        "replications": len(group),
                        "failed": int((group["status"] != OK).sum()),
                    }
                )
        return pd.DataFrame(rows)


def run_study(
    sets: Mapping[str, Sequence[float]],
    sizes: Sequence[int],
    replications: int,
    seed: int,
    workers: Workers,
) -> Study:
    """A sample of size n has n transitions."""
    if min(sizes) < MIN_TRANSITIONS:
        raise UsageError(f"--sizes must be {MIN_TRANSITIONS} or more.")
    if len(sets) * replications * sum(size + _BURN_IN for size in sizes) > MAX_DRAWS:
        raise UsageError(
            f"The study is limited to {MAX_DRAWS:,} bins in all. Lower --sizes or --replications."
        )
    samples: list[tuple[str, int, int, Ints]] = []
    for name, values in sets.items():
        process = Process.bivariate(*values)
        if process.mean().max() > MAX_COUNT / 2:
            raise UsageError(
                f"The parameters give a mean above the limit of {MAX_COUNT // 2:,} a bin."
            )
        for size in sizes:
            start, rng = process.mean().round(), stream(seed, name, size)
            paths = sample_paths(process, start, _BURN_IN + size + 1, replications, rng)[
                :, _BURN_IN:
            ]
            samples += [(name, size, number, path) for number, path in enumerate(paths, 1)]
    # Sizes are interleaved, so that the progress bar moves evenly.
    rows = workers.map(_estimate, sorted(samples, key=lambda sample: sample[2]), "Fitting samples")
    columns = [
        "set",
        "size",
        "replication",
        "status",
        *PARAMETERS,
        *(f"se_{name}" for name in PARAMETERS),
    ]
    figures = dict.fromkeys(columns[columns.index(PARAMETERS[0]) :], np.float64)
    estimates = pd.DataFrame(rows, columns=[*columns, "at_bound"]).astype(figures)
    estimates = estimates.sort_values(["set", "size", "replication"], ignore_index=True)
    return Study(sets, estimates[columns], estimates["at_bound"])


def _estimate(sample: tuple[str, int, int, Ints]) -> dict[str, object]:
    name, size, number, path = sample
    fit = fit_pair(path[:, 0], path[:, 1], ["full-binar"])["full-binar"]
    row: dict[str, object] = {
        "set": name,
        "size": size,
        "replication": number,
        "status": fit.status,
        "at_bound": "",
    }
    if fit.has_estimates:
        row |= fit.params | {"at_bound": " ".join(fit.at_bound)}
        row |= {f"se_{parameter}": error for parameter, error in fit.se.items()}
    return row
