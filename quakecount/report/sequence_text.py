"""A sequence's words and its table, which the screen and the advisory share."""

from quakecount.forecasting.events.sequence_tables import HORIZONS, CircleForecast
from quakecount.forecasting.odds import Odds
from quakecount.support.wording import chance, duration, rounded, times_usual

TOWN_CAUTION = (
    "It is not yet known how far the fault broke. If the break reaches this place, its true "
    "chances are several times higher."
)

_COUNTS_SHOWN_FROM = 1.0  # Below this mean, only the chance says anything.


def age(days: float) -> str:
    """To two digits, and in hours or minutes if it is under a day."""
    days = float(f"{days:.2g}")
    if days < 1:
        days = round(24 * days) / 24 if 24 * days >= 2 else round(1440 * days) / 1440
    return f"{days / 365.25:.1f} years" if days > 730 else duration(days)


def cell(found: Odds) -> str:
    if found.mean < _COUNTS_SHOWN_FROM:
        return chance(found.p_at_least_one)
    return f"{rounded(found.mean)} ({found.q025:,}-{found.q975:,})"


def table_rows(found: CircleForecast) -> list[list[str]]:
    """The headings, and rows for each magnitude, for a larger shock and for the usual rate."""
    horizons = found.by_days.values()
    rows = [["Size", *(f"1 {name}" for name in HORIZONS)]]
    for m, least in enumerate(found.magnitudes):
        rows.append([f"M{least:g}+", *(cell(own.by_magnitude[m].odds) for own in horizons)])
    rows.append(["A larger one", *(chance(own.larger.odds.p_at_least_one) for own in horizons)])
    lowest = [own.by_magnitude[0].odds for own in horizons]
    if all(odds.usual_mean for odds in lowest):
        rows.append(["Times usual", *(times_usual(odds.mean / odds.usual_mean) for odds in lowest)])
    return rows
