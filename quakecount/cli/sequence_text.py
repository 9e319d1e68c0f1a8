"""Each sequence under way, for the terminal: a headline, and magnitudes against horizons."""

import operator
from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import chance, counted, duration, rounded, times_usual

from .tables import Table

if TYPE_CHECKING:
    from quakecount.forecasting.events.forecast import EventForecast
    from quakecount.forecasting.events.sequence_tables import CircleForecast
    from quakecount.forecasting.events.sequences import SequenceCircle
    from quakecount.forecasting.history import History
    from quakecount.forecasting.odds import Odds

_COUNTS_SHOWN_FROM = 1.0  # Below this mean, only the chance says anything.
_MOST_TABLES = 3
_KEY = "Expected events (95% range), or the chance of at least one"


def sequence_blocks(forecast: "EventForecast") -> list[str | Table]:
    """Tables of the first sequences and of the user's places in them, and the others' names."""
    history, sequences = forecast.fit.history, forecast.sequences
    blocks: list[str | Table] = []
    for whole, places, _ in sequences.under_way[:_MOST_TABLES]:
        found = sequences.forecasts[whole]
        sentences = [_headline(whole, found.observed[0], history), _KEY]
        if found.missing >= 1:
            missing = counted(round(found.missing), "more event")
            sentences.insert(
                1, f"Allowing for about {missing} so far, which the network may have missed."
            )
        blocks.append(_table("\n".join(sentences), found))
        for place in places:
            found = sequences.forecasts[place]
            title = (
                f"The same in the circle {place.zone}, of {place.circle.radius_km:,.0f} km, "
                f"which has had {counted(found.observed[0], 'event')} since"
            )
            blocks.append(_table(title, found))
    if others := sequences.under_way[_MOST_TABLES:]:
        names = [
            f"  {_name(own.whole, history)}, {times.readable(own.whole.shock.time)} UTC"
            for own in others
        ]
        blocks.append("\n".join(["Also under way, and in sequence.csv:", *names]))
    return blocks


def _name(region: "SequenceCircle", history: "History") -> str:
    shock = region.shock
    plate = f" ({history.catalog.plates[shock.plate]})" if shock.plate >= 0 else ""
    return f"M{shock.mag:.1f} at {shock.latitude:.2f}, {shock.longitude:.2f}{plate}"


def _headline(region: "SequenceCircle", events: int, history: "History") -> str:
    from quakecount.seismicity.sequences import SWARM_DAYS

    shock, now, what = region.shock, history.now, _name(region, history)
    within = f"within {region.circle.radius_km:,.0f} km"
    if shock.time == now:
        return f"An imagined {what}. The figures are for events {within}."
    when = f"{times.readable(shock.time)} UTC"
    if region.is_swarm:
        week = counted(len(region.events_since(history, now - SWARM_DAYS * times.DAY)), "event")
        return (
            f"Swarm under way: {week} in {SWARM_DAYS} days, {within}.\n"
            f"The largest is the {what}, {when}."
        )
    age = float(f"{(now - shock.time) / times.DAY:.2g}")
    if age < 1:
        age = round(24 * age) / 24 if 24 * age >= 2 else round(1440 * age) / 1440
    return (
        f"Sequence under way: {what}, {when},\n"
        f"{duration(age)} ago. {counted(events, 'event')} since, {within}."
    )


def _cell(found: "Odds") -> str:
    if found.mean < _COUNTS_SHOWN_FROM:
        return chance(found.p_at_least_one)
    return f"{rounded(found.mean)} ({found.q025:,}-{found.q975:,})"


def _table(title: str, found: "CircleForecast") -> Table:
    from quakecount.forecasting.events.sequence_tables import HORIZONS

    headings, rows = ["Size", *(f"1 {name}" for name in HORIZONS)], found.by_days.values()
    lines = [
        [f"M{least:g}+", *(_cell(row.by_magnitude[m].odds) for row in rows)]
        for m, least in enumerate(found.magnitudes)
    ]
    lines.append(["A larger one", *(chance(row.larger.odds.p_at_least_one) for row in rows)])
    lowest = [row.by_magnitude[0].odds for row in rows]
    if all(odds.usual_mean for odds in lowest):
        lines.append(
            ["Times usual", *(times_usual(odds.mean / odds.usual_mean) for odds in lowest)]
        )
    return Table(
        title,
        [dict(zip(headings, line, strict=True)) for line in lines],
        {heading: operator.itemgetter(heading) for heading in headings},
    )
