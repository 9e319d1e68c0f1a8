"""The sequences under way, for the terminal: a table for the leading ones, and else a line."""

import operator
from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import chance, counted, rounded

from .tables import Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.events.forecast import EventForecast
    from quakecount.forecasting.events.sequence_tables import CircleForecast
    from quakecount.forecasting.events.sequences import SequenceCircle, SequenceUnderWay
    from quakecount.forecasting.history import History

_MOST_TABLES, _MOST_LINES = 2, 5
# A sequence has faded once it is over a week old, and its next week expects under one event, or
# under so many times the usual number.
_WEEK, _CLEARLY_RAISED = 7, 3
_KEY = "Expected events (95% range), or the chance of at least one"


def sequence_blocks(
    forecast: "EventForecast", is_named: bool, observed: "pd.DataFrame | None"
) -> tuple[list[str | Table], list["CircleForecast"]]:
    """The blocks, and the circles that have a table. One that `is_named` by the user gets one."""
    history, sequences = forecast.fit.history, forecast.sequences
    active = [
        own
        for number, own in enumerate(sequences.under_way)
        if (is_named and not number) or not _has_faded(sequences.forecasts[own.whole], history)
    ][:_MOST_TABLES]
    blocks = [b for own in active for b in _tables(forecast, own, own is active[0], observed)]
    others = [sequences.forecasts[own.whole] for own in sequences.under_way if own not in active]
    lines = [f"  {_line(found, history)}" for found in others[:_MOST_LINES]]
    if others:
        rest = f" sequence.csv has {len(others) - _MOST_LINES} more." * (len(others) > _MOST_LINES)
        title = f"{'Other sequences' if active else 'Faded sequences'}, and their next week.{rest}"
        blocks.append("\n".join([title, *lines]))
    if sequences.under_way and (zone := sequences.under_way[0].chosen.zone):
        blocks.append(
            f"usgs.json and sequence.csv are for the circle {zone}, which holds the shock."
        )
    return blocks, [sequences.forecasts[place] for own in active for place in own.places]


def _has_faded(found: "CircleForecast", history: "History") -> bool:
    if found.place.is_swarm or history.now - found.place.shock.time <= _WEEK * times.DAY:
        return False
    week = found.by_days[_WEEK].by_magnitude[0].odds
    return week.mean < max(1, _CLEARLY_RAISED * week.usual_mean)


def _tables(
    forecast: "EventForecast",
    own: "SequenceUnderWay",
    with_key: bool,
    observed: "pd.DataFrame | None",
) -> list[str | Table]:
    from quakecount.report.sequence_text import TOWN_CAUTION

    history, sequences = forecast.fit.history, forecast.sequences
    found = sequences.forecasts[own.whole]
    sentences = _headline(own.whole, found.observed[0], history)
    if found.missing >= 1:
        missing = counted(round(found.missing), "more event")
        sentences.append(f"Allowing for about {missing} so far, which the network may have missed.")
    blocks: list[str | Table] = [_table([*sentences, *[_KEY] * with_key], found, observed)]
    for place in own.places:
        found = sequences.forecasts[place]
        sentences = [
            f"The same in the circle {place.zone}, of {place.circle.radius_km:,.0f} km, "
            f"which has had {counted(found.observed[0], 'event')} since"
        ]
        if place != own.chosen and sequences.is_too_early_for(own.whole, place):
            sentences.append(f"Caution: {TOWN_CAUTION}")
        blocks.append(_table(sentences, found, observed))
    return blocks


def _name(region: "SequenceCircle") -> str:
    from quakecount.seismicity.towns import place_name

    shock = region.shock
    return f"M{shock.mag:.1f}, {place_name(shock.latitude, shock.longitude)}"


def _headline(region: "SequenceCircle", events: int, history: "History") -> list[str]:
    from quakecount.report.sequence_text import age

    shock, now, what = region.shock, history.now, _name(region)
    within = f"within {region.circle.radius_km:,.0f} km"
    if shock.time == now:
        return [f"An imagined {what}. The figures are for events {within}."]
    when = f"{times.readable(shock.time)} UTC"
    if days := region.swarm_days(history):
        lately = counted(len(region.events_since(history, now - days * times.DAY)), "event")
        return [
            f"Swarm under way: {lately} in {days} days, {within}.",
            f"The largest is the {what}, {when}.",
        ]
    sentences = [
        f"Sequence under way: {what}, {when},",
        f"{age((now - shock.time) / times.DAY)} ago. {counted(events, 'event')} since, {within}.",
    ]
    if large := region.large_shocks(history):
        names = (f"M{event['mag']:.1f} on {times.readable(event['time'])}" for event in large)
        sentences.append(f"Its other large shocks: {', '.join(names)}.")
    return sentences


def _line(found: "CircleForecast", history: "History") -> str:
    week, size = found.by_days[_WEEK].by_magnitude[0].odds, f"M{history.lowest_mag:g}+"
    odds = f"{rounded(week.mean)} of" if week.mean >= 1 else f"{chance(week.p_at_least_one)} for an"
    date = times.readable(times.midnight(found.place.shock.time))
    return f"{date} {_name(found.place)}{' (a swarm)' * found.place.is_swarm}: {odds} {size}"


def _table(sentences: list[str], found: "CircleForecast", observed: "pd.DataFrame | None") -> Table:
    from quakecount.forecasting.verification.archive import CIRCLE
    from quakecount.report.sequence_text import table_rows

    headings, *lines = table_rows(found)
    if observed is not None:
        circle = observed[CIRCLE]
        own = observed[(circle == list(found.place.circle)).all(axis=1)].dropna(subset="observed")
        counts = own.groupby(["min_mag", "days"])["observed"].first()
        for line, mag in zip(lines, found.magnitudes, strict=False):
            for column, days in enumerate(found.by_days, 1):
                line[column] += f" [{counts[mag, days]:,}]" if (mag, days) in counts else ""
    return Table(
        "\n".join(sentences),
        [dict(zip(headings, line, strict=True)) for line in lines],
        {heading: operator.itemgetter(heading) for heading in headings},
    )
