"""Figures as people read them, for the terminal and the pages alike."""

import math
from collections.abc import Mapping
from typing import Any

_SMALLEST_FLOAT = 1e-300


def is_known(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and not math.isnan(value))


def number(value: object, decimals: int = 0) -> str:
    return f"{value:,.{decimals}f}" if is_known(value) else ""


def scientific(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-")


def probability(value: float, resolution: float = _SMALLEST_FLOAT) -> str:
    """Never 0 or 1 for what is only near them."""
    if not is_known(value):
        return ""
    if value < resolution:
        return f"<{scientific(resolution)}"
    if value < 0.001:
        return scientific(value)
    return ">0.999" if 0.9995 <= value < 1 else f"{value:.3f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def link(first: str, direction: str, second: str) -> str:
    """The plate that leads comes first."""
    if direction == "2-to-1":
        return f"{second} -> {first}"
    sign = {"1-to-2": "->", "both": "<->", "unclear": "--"}[direction]
    return f"{first} {sign} {second}"


def one_in(value: float, resolution: float = 0) -> str:
    """For a sentence on how surprising something was: `1 in 2,400`."""
    if value < max(resolution, 1e-12):
        return f"less than 1 in {f'{1 / resolution:,.0f}' if resolution > 1e-12 else 'a trillion'}"
    return chance(value) if value >= 0.02 else f"1 in {float(f'{1 / value:.2g}'):,.0f}"


def percent(value: float) -> str:
    """To two digits, so that shares of any size can be compared at a glance."""
    if value >= 0.0995:
        return ">99%" if 0.99 < value < 1 else f"{value:.0%}"
    if value < 1e-8:
        return "0%" if value == 0 else "<0.000001%"
    digits = 1 - math.floor(math.log10(float(f"{100 * value:.2g}")))
    return f"{100 * value:.{digits}f}%"


def chance(value: float) -> str:
    """No earthquake is certain or impossible, though a float or a sample may say so."""
    return percent(min(max(value, 1e-9), 0.999))


def with_range(value: str, low: str, high: str) -> str:
    """Three percentages, as in `3.1% (1.5-5.9%)`."""
    if low == high:
        return value
    if low.startswith("<") or high.startswith(">"):
        return f"{value} ({low} to {high})"
    return f"{value} ({low.removesuffix('%')}-{high})"


def chance_with_range(row: Mapping[Any, Any]) -> str:
    return with_range(*(chance(row[name]) for name in ("p_at_least_one", "p_low", "p_high")))


def duration(length: float, unit: str = "day") -> str:
    if unit == "day" and length < 1:
        length, unit = 24 * length, "hour"
    if unit == "hour" and length < 1:
        length, unit = 60 * length, "minute"
    return f"{float(f'{length:.4g}'):,g} {unit if round(length, 3) == 1 else unit + 's'}"


def brief_duration(days: float) -> str:
    return f"{days:g} d" if days >= 1 else f"{24 * days:.3g} h"


def rounded(value: float) -> str:
    """Whole if it is large, and else to two digits, so that a small mean is not shown as 0."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def money(amount: float) -> str:
    """A sum that is known, in full."""
    return f"{amount:,.2f}".removesuffix(".00")


def rough_money(amount: float) -> str:
    """A sum that is estimated, to three digits."""
    return f"{float(format(amount, '.3g')):,.15g}"


def times_usual(ratio: float) -> str:
    """A ratio to two digits, as in `1.4` or `2,300`."""
    return f"{float(f'{ratio:.2g}'):,.{int(ratio < 9.95)}f}" if is_known(ratio) else ""
