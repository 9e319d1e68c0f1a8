"""A statement's sentences and sums, which the screen and the page share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from quakecount.pricing.prices import ALL, Price
from quakecount.pricing.statement import Statement
from quakecount.seismicity.towns import place_name
from quakecount.support import times
from quakecount.support.wording import money, percent, rough_money

Row = Mapping[Any, Any]


def known(statement: Statement, amount: float) -> str:
    """A sum that is paid. For a cover with no limit, it is a share."""
    return money(amount) if statement.has_money else percent(amount)


def expected(statement: Statement, amount: float) -> str:
    return rough_money(amount) if statement.has_money else percent(amount)


def change(statement: Statement, before: float, now: float) -> str:
    """The difference of two expected sums as they are shown, so that the page adds up."""
    rise = float(f"{now:.3g}") - float(f"{before:.3g}")
    return ("+" if rise > 0 else "-" if rise < 0 else "") + expected(statement, abs(rise))


def headline(statement: Statement) -> list[str]:
    """What is paid and what is expected, and how each has changed."""
    whole = statement.table.iloc[-1]
    paid = f"{known(statement, whole['paid'])} is paid" if whole["paid"] else "nothing is paid"
    sentences = [
        f"As of {times.readable(statement.issued)} UTC, {paid}, and "
        f"{expected(statement, whole['remaining_now'])} more is expected."
    ]
    if statement.since is not None:
        before, now = whole["remaining_before"], whole["remaining_now"]
        more = whole["paid_since"]
        paid = f"{known(statement, abs(more))} has been {'paid' if more > 0 else 'taken back'}"
        paid = paid if more else "nothing has been paid"
        sentences.append(
            f"Since {times.readable(statement.since)}, {paid}. "
            f"The loss still expected has {'risen' if now > before else 'fallen'} by "
            f"{change(statement, before, now).lstrip('+-')}."
        )
    return sentences


def columns(statement: Statement) -> dict[str, Any]:
    """The headings of the statement's table, each with its cell as a function of the row."""
    found = {
        "Cover": lambda row: row["cover"],
        "Ends": lambda row: f"{row['end']:%Y-%m-%d}" * (row["cover"] != ALL),
        "Limit": lambda row: known(statement, row["limit"]),
        "Paid": lambda row: known(statement, row["paid"]),
        "Paid since": lambda row: known(statement, row["paid_since"]),
        "Expected then": lambda row: expected(statement, row["remaining_before"]),
        "Still expected": lambda row: _remaining(statement, row),
        "Change": lambda row: change(statement, row["remaining_before"], row["remaining_now"]),
    }
    if statement.since is None:
        del found["Paid since"], found["Expected then"], found["Change"]
    return found


def _remaining(statement: Statement, row: Row) -> str:
    if row["paid"] >= row["limit"] * (1 - 1e-9):
        return "paid in full"
    if row["end"] <= pd.Timestamp(statement.issued, unit="us", tz="UTC"):
        return "matured"
    return expected(statement, row["remaining_now"])


def earthquake(event: Row) -> str:
    """As in `M8.8 of 2025-07-29 23:24, 130 km east of ...`."""
    where = place_name(event["latitude"], event["longitude"])
    return f"M{round(event['mag'], 2)} of {times.readable(event['time'])}, {where}"


def by_cover(statement: Statement, event: Row) -> str:
    return ", ".join(f"{name} {known(statement, own)}" for name, own in event["by_cover"].items())


def near_miss(statement: Statement, row: Row) -> str:
    """What it pays and what it might, as the end of a sentence about the event."""
    changes = [
        f"{money(row[f'amount_{way}'])} {way}"
        for way in ("more", "less")
        if row[f"amount_{way}"] > 0
    ]
    cost = f" After all terms, that is {' or '.join(changes)}." if changes else ""
    return (
        f"pays {percent(row['payout']) if row['payout'] else 'nothing'}, but {row['reason']}.{cost}"
    )


def what_if(statement: Statement) -> list[str]:
    """What the imagined event itself pays, if there is one."""
    if (imagined := statement.state.what_if) is None:
        return []
    prices, lines = statement.now.prices, []
    for price in prices:
        name = f"{price.cover.name}: " * (len(prices) > 1)
        if imagined.time >= price.cover.end:
            lines.append(f"{name}It comes after the term, and pays nothing.")
        elif imagined.time < price.cover.start:
            lines.append(f"{name}It comes before the term, so only its aftershocks count.")
        elif sentence := _what_it_pays(price, imagined.time):
            lines.append(name + sentence)
    return [f"What if: an imagined {imagined.description}.", *(lines or ["It meets no trigger."])]


def _what_it_pays(price: Price, time: int) -> str:
    assert price.live is not None
    paid = price.live.paid
    for event in paid[paid["time"] == time].to_dict("records"):
        trigger, loss = event["trigger"], event["loss"]
        is_used_up = paid["loss"][paid["time"] <= time].sum() >= 1 - 1e-9
        if not loss:
            cause = "the limit is used up" if is_used_up else "the cover's terms take it all"
            return f"It meets '{trigger}', but pays nothing more: {cause}."
        rest = (
            " That is all that is left of the limit."
            if is_used_up and loss < event["payout"]
            else ""
        )
        by = "chiefly by" if price.cover.has_shared_events else "by"
        return f"It pays {percent(loss)}, {by} '{trigger}'.{rest}"
    return ""
