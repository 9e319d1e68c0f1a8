"""Checks of the numbers and choices that the command line and Python both take.

Each names the flag. For a Python caller, the message is reworded to name the argument.
"""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from .errors import UsageError

MOST_PATHS = 5_000_000


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def number(value: Any, flag: str, least: float = -math.inf, is_needed: bool = False) -> None:
    """Refuse all but a finite number from `least` up, or `None` for one that is not given."""
    if value is None and not is_needed:
        return
    if not is_number(value):
        raise UsageError(f"{flag} must be a finite number, not {value!r}.")
    if value < least:
        raise UsageError(f"{flag} must be {least:g} or more, not {value:g}.")


def whole_number(value: Any, flag: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"{least} up" if most == math.inf else f"{least} to {most:,}"
        raise UsageError(f"{flag} must be a whole number from {limits}, not {value!r}.")
    return int(value)


def check_draws(paths: Any, seed: Any) -> None:
    """Check how many paths to simulate, if that is given, and the seed."""
    whole_number(seed, "--seed", 0)
    if paths is not None:
        whole_number(paths, "--paths", 1, MOST_PATHS)


def numbers(values: Any, flag: str) -> list[Any]:
    """One finite number or several, as a list."""
    given = list(values) if isinstance(values, Iterable) else [values]
    if not all(is_number(value) and abs(value) < 1e15 for value in given):
        raise UsageError(f"{flag} must be a number or a list of numbers.")
    return given


def magnitudes(values: Any, flag: str = "--mags") -> tuple[float, ...]:
    """Distinct numbers in ascending order."""
    return tuple(sorted({float(value) for value in numbers(values, flag)}))


def horizons(values: Any, flag: str = "--days") -> tuple[float, ...]:
    """Distinct numbers in ascending order. Whole ones stay whole in the tables."""
    return tuple(int(n) if n.is_integer() else n for n in magnitudes(values, flag))


def one_of(value: Any, flag: str, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise UsageError(f"{flag} must be {' or '.join(map(repr, choices))}, not {value!r}.")
