"""Keeps each figure beside its baseline and its target.

The baseline is what the figure was when it was last recorded. Only a figure that is worse than that
by more than its noise fails a run. A target is what we aim for, and may be unmet. Every score has a
direction, and only a `fact`, such as an observed count or a rival's score, has none.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

BASELINE = Path(__file__).with_name("baseline.json")

# The noise, as a share of the figure or of its target, by unit. Other figures are scores, which
# change with the random numbers. Seconds depend on the machine, so they are never compared.
TIMES_THE_FLOOR, TIME_RATIO, SECONDS = "floors", "times", "s"
_NOISE = {TIMES_THE_FLOOR: 0.35, TIME_RATIO: 0.35, "MB": 0.15}
_NOISE_OF_A_SCORE = 0.04
LOWER, HIGHER = "lower", "higher"


@dataclass(frozen=True)
class Figure:
    """A measurement, with the `most` and the `least` that its target allows.

    `best` is `LOWER`, `HIGHER` or the ideal value, where neither a target nor the unit tells it.
    """

    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None
    noise: float = 0.0
    best: str | float | None = None

    @property
    def direction(self) -> str | float | None:
        """`best`, or else what the target says. A cost is better the lower it is."""
        if self.best is not None:
            return self.best
        if self.least is not None:
            return HIGHER if self.most is None else (self.most + self.least) / 2
        return LOWER if self.most is not None or self.unit in _NOISE else None

    @property
    def target(self) -> str:
        if self.most is not None and self.least is not None:
            return f"{self.least:,g} to {self.most:,g}"
        if self.most is not None:
            return f"at most {self.most:,g}"
        return "" if self.least is None else f"at least {self.least:,g}"

    @property
    def is_met(self) -> bool:
        is_low_enough = self.most is None or self.value <= self.most
        return is_low_enough and (self.least is None or self.value >= self.least)

    def is_worse_than(self, baseline: "Figure") -> bool:
        if self.unit == SECONDS or (best := self.direction) is None:
            return False
        if isinstance(best, str):
            change = (self.value - baseline.value) * (1 if best == LOWER else -1)
        else:
            change = abs(self.value - best) - abs(baseline.value - best)
        return not change <= baseline.noise

    def __str__(self) -> str:
        number = f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        return f"{number}{'' if self.unit == '%' else ' '}{self.unit}".strip()


Records = dict[str, dict[str, Figure]]  # By part and label.


def load(path: Path = BASELINE) -> Records:
    saved = json.loads(path.read_text()) if path.exists() else {}
    return {part: {label: Figure(**f) for label, f in own.items()} for part, own in saved.items()}


def save(records: Records, path: Path = BASELINE) -> None:
    """A figure to a line, so that a change is easy to review."""

    def line(label: str, figure: Figure) -> str:
        fields = {key: value for key, value in asdict(figure).items() if value not in (None, "")}
        return f"    {json.dumps(label)}: {json.dumps(fields)}"

    parts = (
        f'  "{part}": {{\n' + ",\n".join(line(*item) for item in own.items()) + "\n  }"
        for part, own in records.items()
    )
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")


@dataclass
class Scorecard:
    """Is shown the figures of one `part` after another."""

    baseline: Records
    part: str = ""
    measured: Records = field(default_factory=dict)

    def show(
        self,
        label: str,
        value: float,
        unit: str = "",
        most: float | None = None,
        least: float | None = None,
        noise: float | None = None,
        best: str | float | None = None,
    ) -> None:
        """A score or a cost. A label of the form `row: column` places it in the manual's table."""
        if noise is None:
            scale = max(abs(size) for size in (value, most, least) if size is not None)
            noise = _NOISE.get(unit, _NOISE_OF_A_SCORE) * (abs(value) if unit in _NOISE else scale)
        figure = Figure(value, unit, most, least, float(f"{noise:.2g}"), best)
        if figure.direction is None and unit != SECONDS:
            raise ValueError(f"'{label}' could never fail. Say which way is `best`.")
        self._keep(label, figure)

    def fact(self, label: str, value: float, unit: str = "") -> None:
        """A figure that is no score of ours, and so cannot get worse."""
        self._keep(label, Figure(value, unit))

    def _keep(self, label: str, figure: Figure) -> None:
        value = figure.value
        figure = replace(figure, value=float(f"{value:.4g}") if value % 1 else int(value))
        self.measured.setdefault(self.part, {})[label] = figure
        was = self.baseline.get(self.part, {}).get(label)
        print(f"  {label:<72}{figure!s:>14}  {f'was {was}' if was else 'new'}", flush=True)

    def unmet(self) -> list[str]:
        return [
            f"{part}, {label}: {figure}, and the target is {figure.target}"
            for part, own in self.measured.items()
            for label, figure in own.items()
            if not figure.is_met
        ]

    def slower(self) -> list[str]:
        """The labels of the current part's times that are worse than their baseline."""
        baseline = self.baseline.get(self.part, {})
        return [
            label
            for label, figure in self.measured.get(self.part, {}).items()
            if figure.unit in (TIMES_THE_FLOOR, TIME_RATIO)
            and label in baseline
            and figure.is_worse_than(baseline[label])
        ]

    def worse(self) -> list[str]:
        return [
            f"{part}, {label}: {figure}, and was {was} with a noise of {was.noise:g}"
            for part, own in self.measured.items()
            for label, figure in own.items()
            if (was := self.baseline.get(part, {}).get(label)) and figure.is_worse_than(was)
        ]
