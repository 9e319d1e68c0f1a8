"""A cover's price or a portfolio's, for the terminal. A live one leads with its statement."""

from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import counted, duration, money, percent, rough_money, with_range

from .tables import Columns, Row, Table

if TYPE_CHECKING:
    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.prices import Price
    from quakecount.pricing.statement import Statement

_MOST_SHOWN = 10
_NEXT_YEAR: Columns = {
    "Expected loss": lambda row: percent(row["next_year_loss"]),
    "Pays any": lambda row: percent(row["next_year_attach"]),
}


def price_blocks(found: "Portfolio", statement: "Statement | None") -> list[str | Table]:
    blocks = [] if statement is None else _statement(statement)
    if not all(price.has_matured for price in found.prices):
        blocks += _one_cover(found.prices[0]) if len(found.prices) == 1 else _portfolio(found)
    notes = [line for price in found.prices for line in _caveats(price)]
    return [*blocks, "\n".join([*notes, "This is an expected loss, and not a market premium."])]


def _caveats(price: "Price") -> list[str]:
    from quakecount.pricing.simulated import Simulated

    if price.has_matured:
        return [f"{price.cover.name} matured on {times.readable(price.cover.end)}."]
    if isinstance(price.method, Simulated):
        terms = counted(price.method.paths, "term")
        return [f"The price of {price.cover.name} is simulated, from {terms}."]
    return []


def _statement(statement: "Statement") -> list[str | Table]:
    from quakecount.report import statement_text as text

    is_book = len(statement.now.prices) > 1
    payments = [
        f"  {text.known(statement, event['amount'])} for the {text.earthquake(event)}"
        + f"\n    ({text.by_cover(statement, event)})" * is_book
        for event in statement.payments[:_MOST_SHOWN]
    ]
    if (more := len(statement.payments) - _MOST_SHOWN) > 0:
        payments.append(f"  paid.csv has {more:,} earlier ones.")
    misses = [
        f"  {(row['cover'] + ': ') * is_book}The M{round(row['mag'], 2)} of "
        f"{times.readable(row['time'])} {text.near_miss(statement, row)}"
        for row in statement.near_misses[:_MOST_SHOWN]
    ]
    if (more := len(statement.near_misses) - _MOST_SHOWN) > 0:
        misses.append(f"  near_misses.csv has {more:,} more.")
    return [
        "\n".join(text.what_if(statement)),
        "\n".join([*text.headline(statement), *payments]),
        Table("", statement.table, text.columns(statement), 2) if is_book else "",
        "\n".join(["Near misses:", *misses]) if misses else "",
    ]


def _term_loss(row: Row) -> str:
    return with_range(*(percent(row[name]) for name in ("expected_loss", "low", "high")))


def _one_cover(price: "Price") -> list[str | Table]:
    cover = price.cover
    year: Columns = {"Basis": "{basis}"} | _NEXT_YEAR
    term: Columns = {
        "Basis": "{basis}",
        "Expected loss (90% range)": _term_loss,
        "Pays any": lambda row: percent(row["p_attach"]),
        "Pays all": lambda row: percent(row["p_exhaust"]),
    }
    start, end = cover.next_year(price.now)
    span = "The next year" if cover.years_between(start, end) == 1 else "The rest of the term"
    whole = f"The whole term of {duration(cover.years, 'year')}"
    whole += f", {times.readable_span(cover.start, cover.end)}"
    if cover.limit:
        year["Amount"] = lambda row: rough_money(row["next_year_loss"] * cover.exposure)
        term["Amount"] = lambda row: rough_money(row["amount"])
        whole += f", with a limit of {money(cover.limit)}"
        whole += f", of which {money(cover.exposure)} is held" * (cover.held < 1)
    blocks: list[str | Table] = [
        Table(f"{span}, {times.readable_span(start, end)}", price.table, year),
        Table(whole, price.table, term),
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
    past = price.past.events
    notes = [f"Since 1900, {counted(len(past), 'earthquake')} would have met a trigger."]
    if "history" not in price.estimates:
        notes.append("The record is too short for such a term.")
    elif (used := int(past["in_complete_years"].sum())) < len(past):
        notes.append(f"The history row rests on the {used} from years whose record is complete.")
    if price.cover.start < price.now:
        notes.append(
            "The whole term includes time that has passed. Only a live row knows what it paid."
        )
    return notes


def _portfolio(found: "Portfolio") -> list[str | Table]:
    """A live run has its statement in place of the covers' shares."""
    basis, table, blocks = found.bases[-1], found.tables["price"], list[str | Table]()
    running = {p.cover.name: p for p in found.prices if not p.has_matured and p.paid(basis) < 1}

    def dates(row: Row, is_whole: bool) -> str:
        if (price := running.get(row["cover"])) is None:
            return ""
        span = (
            (price.cover.start, price.cover.end) if is_whole else price.cover.next_year(price.now)
        )
        return times.readable_span(*map(times.midnight, span))

    if found.prices[0].live is None:
        covers: Columns = {"Cover": "{cover}", "Term": lambda row: dates(row, True)}
        covers["Expected loss (90% range)"] = _term_loss
        rows = table[(table["basis"] == basis) & table["cover"].isin(running)]
        blocks.append(Table("Each cover's whole term, as a share of its limit", rows, covers, 2))
    totals: Columns = {
        "Cover": "{cover}",
        "Period": lambda row: dates(row, False),
        "Mean": lambda row: rough_money(row["mean"]),
        "Pays any": lambda row: percent(row["p_any"]),
        "1 in 100": lambda row: rough_money(row["q99"]),
        "1 in 200": lambda row: rough_money(row["q995"]),
        "Part of the tail": lambda row: rough_money(row["tail_mean"]),
    }
    rows = found.next_year[found.next_year["cover"].isin([*running, "all"])]
    title = f"The loss to come in each cover's next year, or up to its end, at the {basis} rates"
    blocks.append(Table(title, rows[rows["basis"] == basis], totals, 2))
    notes = [f"The tail is the mean of the worst 0.5% of {counted(found.paths, 'simulated year')}."]
    if found.prices[0].live:
        usual = rows[rows["basis"] != basis].iloc[-1]
        notes.append(
            f"Intact and at the long-term rates, the mean would be {rough_money(usual['mean'])}, "
            f"and the 1 in 200 {rough_money(usual['q995'])}."
        )
    if (worst := found.history.query("cover == 'all'").nlargest(1, "loss").iloc[0])["loss"]:
        notes.append(
            f"The worst past year would have been {worst['year']}, with {money(worst['loss'])}."
        )
    return [*blocks, "\n".join(notes)]
