"""The list of commands."""

from typing import Annotated

import typer

from quakecount import __version__

from . import (
    backtest,
    check,
    counts,
    events,
    fetch,
    fit,
    forecast,
    ingest,
    odds,
    price,
    report,
    reproduce,
    simulate,
    status,
    study,
    triggering,
    verify,
)
from .command import as_command
from .help_groups import CommandsByQuestion, GroupedCommand

app = typer.Typer(
    cls=CommandsByQuestion,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"quakecount {__version__}")
        raise typer.Exit


@app.callback()
def quakecount(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Links between plates, aftershock forecasts, long-term odds and the price of a cover.

    `quakecount COMMAND --help` describes a command. `ingest` makes the store, a file that holds
    your catalog. Most other commands read it.

    \b
    Example:
      quakecount ingest
      quakecount fit --pairs all --freq 24h
      quakecount forecast
      quakecount odds --circle Tokyo=35.68,139.77,100
      quakecount price tokyo
    """


for command in (
    as_command(ingest.ingest, writes=False),
    as_command(fetch.fetch, writes=False),
    as_command(status.status, writes=False),
    as_command(events.events),
    as_command(counts.counts),
    as_command(check.check),
    as_command(fit.fit),
    as_command(simulate.simulate),
    as_command(forecast.forecast),
    as_command(verify.verify),
    as_command(backtest.backtest),
    as_command(odds.odds),
    as_command(price.price),
    as_command(triggering.triggering),
    as_command(study.study),
    as_command(report.report),
    as_command(reproduce.reproduce, config="paper"),
):
    app.command(cls=GroupedCommand)(command)
