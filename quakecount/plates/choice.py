"""Which zones a user asked for: a polygon set, boxes, circles, or any mix of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.errors import UsageError

if TYPE_CHECKING:
    from .polygons import Plates


@dataclass(frozen=True)
class PlateChoice:
    plates: str | None = None
    name_field: str | None = None
    groups: Path | None = None
    boxes: Mapping[str, Box] = field(default_factory=dict)
    circles: Mapping[str, Circle] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name_field and not self.plates:
            raise UsageError("--name-field goes with --plates.")
        if taken := self.boxes.keys() & self.circles.keys():
            raise UsageError(f"--circle {min(taken)} has the name of a --box.")

    @property
    def is_given(self) -> bool:
        """Groups alone choose nothing: a store keeps the groups that it was given."""
        return bool(self.plates or self.boxes or self.circles)

    @property
    def label(self) -> str:
        parts = [f"{name}={shape}" for name, shape in (*self.boxes.items(), *self.circles.items())]
        return "; ".join([Path(self.plates).name, *parts] if self.plates else parts)

    def load(self) -> "Plates":
        # Most runs use the store's zones, and are spared these imports.
        from quakecount.seismicity.slips import warn_of_slips

        from .groups import apply_groups
        from .polygons import box_polygon, circle_polygon, load_plates

        typed: dict[str, Box | Circle] = {**self.boxes, **self.circles}
        for name, zone in typed.items():
            warn_of_slips(f"The zone {name}", zone)
        plates = load_plates(self.plates, self.name_field) if self.plates else {}
        for flag, shapes in (("--box", self.boxes), ("--circle", self.circles)):
            if taken := plates.keys() & shapes.keys():
                raise UsageError(f"{flag} {min(taken)} has the name of one of the --plates.")
        plates |= {name: box_polygon(box) for name, box in self.boxes.items()}
        plates |= {name: circle_polygon(circle) for name, circle in self.circles.items()}
        return apply_groups(plates, self.groups) if self.groups else plates
