"""A cover's price or a portfolio's, for the terminal."""

from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import counted, duration, percent, with_range

from .tables import Columns, Row, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.prices import Price

_MOST_SHOWN = 10
_NEXT_YEAR: Columns = {
    "Expected loss": lambda row: percent(row["next_year_loss"]),
    "Pays any": lambda row: percent(row["next_year_attach"]),
}


def price_blocks(found: "Portfolio") -> list[str | Table]:
    first = found.prices[0]
    blocks = _one_cover(first) if len(found.prices) == 1 else _portfolio(found)
    if first.live:
        blocks.append("\n".join(_what_if(found.prices)))
        blocks.append("\n".join(_near_misses(found.tables["near_misses"])))
    return [*blocks, "This is an expected loss, and not a market premium."]


def _money(amount: float) -> str:
    return f"{float(format(amount, '.3g')):,.15g}"


def _term_loss(row: Row) -> str:
    return with_range(*(percent(row[name]) for name in ("expected_loss", "low", "high")))


def _one_cover(price: "Price") -> list[str | Table]:
    cover, limit = price.cover, price.cover.limit
    year: Columns = {"Basis": "{basis}"} | _NEXT_YEAR
    term: Columns = {
        "Basis": "{basis}",
        "Expected loss (90% range)": _term_loss,
        "Pays any": lambda row: percent(row["p_attach"]),
        "Pays all": lambda row: percent(row["p_exhaust"]),
    }
    if limit:
        year["Amount"] = lambda row: _money(row["next_year_loss"] * limit)
        term["Amount"] = lambda row: _money(row["amount"])
    start, end = cover.next_year(price.now)
    span = "The next year" if cover.years_between(start, end) == 1 else "The rest of the term"
    whole = f"The whole term of {duration(cover.years, 'year')}"
    blocks: list[str | Table] = [
        Table(f"{span}, {times.readable_span(start, end)}", price.table, year),
        Table(whole + (f", with a limit of {limit:,.15g}" if limit else ""), price.table, term),
    ]
    if (count := len(price.triggers)) > 1:
        shares: Columns = {
            "Trigger": "{trigger}",
            "Share of the loss": lambda row: percent(row["share"]),
        }
        title = f"The largest of {count:,} triggers" * (count > _MOST_SHOWN)
        blocks.append(Table(title, price.triggers.nlargest(_MOST_SHOWN, "share"), shares))
    return [*blocks, "\n".join(_notes(price))]


def _notes(price: "Price") -> list[str]:
    past, live = price.past.events, price.table.iloc[-1]
    notes = [f"Since 1900, {counted(len(past), 'earthquake')} would have paid."]
    if "history" not in price.estimates:
        notes.append("The record is too short for such a term.")
    elif (used := int(past["in_complete_years"].sum())) < len(past):
        notes.append(f"The history row rests on the {used} from years whose record is complete.")
    if price.live:
        notes.append(
            f"Live, as of {times.readable(price.now)} UTC: {percent(live['paid'])} is "
            f"paid, and {percent(live['remaining_loss'])} more is expected\n"
            f"in the term from {times.readable_span(price.cover.start, price.cover.end)}."
        )
    return notes


def _portfolio(found: "Portfolio") -> list[str | Table]:
    table, is_live = found.tables["price"], found.prices[0].live is not None
    covers: Columns = {"Cover": "{cover}", "Basis": "{basis}"} | _NEXT_YEAR
    covers["Over the term (90% range)"] = _term_loss
    if is_live:
        covers["Paid"] = lambda row: percent(row["paid"]) * (row["basis"] == found.bases[-1])
    title = "Each cover in its next year, as shares of its limit"
    blocks: list[str | Table] = [Table(title, table[table["basis"].isin(found.bases)], covers, 2)]
    totals: Columns = {
        "Cover": "{cover}",
        "Mean": lambda row: _money(row["mean"]),
        "Pays any": lambda row: percent(row["p_any"]),
        "1 in 100": lambda row: _money(row["q99"]),
        "1 in 200": lambda row: _money(row["q995"]),
        "Part of the tail": lambda row: _money(row["tail_mean"]),
    }
    now = f"Live, as of {times.readable(found.prices[0].now)} UTC"
    for basis, title in zip(found.bases, ("At the long-term rates", now), strict=False):
        rows = found.next_year[found.next_year["basis"] == basis]
        blocks.append(Table(f"{title}: the next year's loss", rows, totals))
    years = counted(found.paths, "simulated year")
    return [*blocks, f"The tail is the mean of the portfolio's worst 0.5% of {years}."]


def _what_if(prices: "list[Price]") -> list[str]:
    """What the imagined event itself pays, if there is one."""
    lines = []
    for price in prices:
        if price.live is None or price.live.history.what_if is None:
            return []
        own = price.live.paid[price.live.paid["time"] == price.now].to_dict("records")
        name = f"{price.cover.name}: " * (len(prices) > 1)
        lines += [name + _what_it_pays(event, price.live.paid["payout"].sum()) for event in own]
        if price.now >= price.cover.end:
            lines.append(f"{name}It comes after the term, and pays nothing.")
        if price.now < price.cover.start:
            lines.append(f"{name}It comes before the term, so only its aftershocks count.")
        title = f"What if: an imagined {price.live.history.what_if}."
    return [title, *(lines or ["It meets no trigger."])]


def _what_it_pays(event: Row, total: float) -> str:
    """`total` is the sum of the term's payouts, with this event's."""
    payout, trigger = event["payout"], event["trigger"]
    left = round(1 - (total - payout), 9)
    if left <= 0:
        return f"It meets '{trigger}', but pays nothing more: the limit is used up."
    rest = " That is all that is left of the limit." if left < payout else ""
    return f"It pays {percent(min(payout, left))}, by '{trigger}'.{rest}"


def _near_misses(events: "pd.DataFrame") -> list[str]:
    lines = [
        f"  {row['cover'] + ': ' if 'cover' in row else ''}The M{round(row['mag'], 2)} of "
        f"{row['time']:%Y-%m-%d} pays {percent(row['payout']) if row['payout'] else 'nothing'}, "
        f"but {row['reason']}."
        for row in events.sort_values("mag", ascending=False)[:_MOST_SHOWN].to_dict("records")
    ]
    if len(events) > _MOST_SHOWN:
        lines.append(f"  near_misses.csv has {len(events) - _MOST_SHOWN:,} more.")
    return ["Near misses:", *lines] if lines else []
