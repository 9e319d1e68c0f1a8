"""`advisory.html`: the leading sequence on one page, for readers who are no seismologists."""

import math
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from quakecount.forecasting import cautions
from quakecount.forecasting.events.forecast import EventForecast
from quakecount.forecasting.events.sequence_tables import HORIZONS, CircleForecast
from quakecount.seismicity.towns import best_known_town
from quakecount.support import times
from quakecount.support.wording import chance, rounded

from . import sequence_text
from .html import render
from .sequence_figures import advisory_map, counts_figure
from .style import to_png

_FROM_MAG, _HEADLINE_SIZES = 5, 2  # The first line is about earthquakes that can do damage.
_LIKELY = 0.25  # A small chance of a larger shock must not hide a likely M7.


def advisory_page(forecast: EventForecast, zone: tzinfo | None, warnings: Sequence[str]) -> str:
    """With no time `zone`, the page takes that of the town by which it names the place."""
    assert forecast.advisory is not None
    history, sequences = forecast.fit.history, forecast.sequences
    whole, places, _ = sequences.under_way[0]
    found, shock = sequences.forecasts[whole], whole.shock
    local = zone or ZoneInfo(best_known_town(shock.latitude, shock.longitude)["timezone"])

    def when(instant: int) -> str:
        moment = times.to_datetime(instant).replace(tzinfo=UTC).astimezone(local)
        return f"{moment:%H:%M} on {moment.day} {moment:%B %Y}"

    week = HORIZONS["week"] * times.DAY
    # The page says these in its own words, and only of its own sequence.
    said = cautions.STALE, *(cautions.swarm_caution(own.whole.shock) for own in sequences.under_way)
    return render(
        "advisory.html",
        history=history,
        found=found,
        shock=shock,
        when=when,
        time_zone=_zone_name(local, history.now),
        week_end=history.now + week,
        age=sequence_text.age((history.now - shock.time) / times.DAY),
        large_shocks=whole.large_shocks(history),
        swarm_days=(days := whole.swarm_days(history)),
        lately=len(whole.events_since(history, history.now - days * times.DAY)),
        headline=_headline(found, _LIKELY),
        rows=_rows(found),
        towns=[
            (town, _headline(town, math.inf), sequences.is_too_early_for(whole, place))
            for place in places
            for town in [sequences.forecasts[place]]
        ],
        town_caution=sequence_text.TOWN_CAUTION,
        is_outlined=sequences.is_outlined(whole),
        days_old=0 if history.is_replay else cautions.days_stale(history),
        warnings=[warning for warning in warnings if not warning.startswith(said)],
        map=to_png(advisory_map(forecast, forecast.advisory.expected)),
        counts=to_png(counts_figure(history, forecast.advisory.fan, is_compact=True)),
    )


def _zone_name(zone: tzinfo, instant: int) -> str:
    offset = f"{times.to_datetime(instant).replace(tzinfo=UTC).astimezone(zone):%z}"
    hours = f"UTC{offset[:3]}:{offset[3:5]}"
    return f"{zone.key.replace('_', ' ')}, {hours}" if isinstance(zone, ZoneInfo) else hours


def _headline(found: CircleForecast, likely: float) -> list[tuple[str, str]]:
    """The week's chances in words: of an M5, an M6, any size that is so `likely`, and a larger."""
    week = found.by_days[HORIZONS["week"]]
    sizes = [
        pair
        for pair in zip(found.magnitudes, week.by_magnitude, strict=True)
        if pair[0] >= _FROM_MAG
    ]
    chances = [
        (f"magnitude {mag:g} or more", own)
        for number, (mag, own) in enumerate(sizes)
        if number < _HEADLINE_SIZES or own.odds.p_at_least_one >= likely
    ]
    chances.append((f"larger than the {found.place.shock.mag:.1f}", week.larger))
    return [(words, chance(own.odds.p_at_least_one)) for words, own in chances]


def _rows(found: CircleForecast) -> list[dict[str, Any]]:
    """For each size: its count so far, and by horizon its chance and the number to expect."""
    horizons = found.by_days.values()
    sizes = [
        (f"{mag:g} or more", f"{so_far:,}", [own.by_magnitude[m].odds for own in horizons])
        for m, (mag, so_far) in enumerate(zip(found.magnitudes, found.observed, strict=True))
    ]
    sizes.append((f"Above {found.place.shock.mag:.1f}", "", [own.larger.odds for own in horizons]))
    return [
        {
            "size": size,
            "so_far": so_far,
            "cells": [
                (
                    chance(own.p_at_least_one),
                    f"about {rounded(round(own.mean))} ({own.q025:,} to {own.q975:,})"
                    * (own.mean >= 1),
                )
                for own in odds
            ],
        }
        for size, so_far, odds in sizes
    ]
