"""What all commands share: option groups, the config file, output files, `--json` and `--quiet`.

A command is a function from options to an `Outcome`. An argument whose type is a dataclass
stands for that group of options. Heavy imports belong inside the function, so that `--help`
stays instant.
"""

import dataclasses
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol

import typer

from quakecount import __version__
from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.inputs import noting_inputs
from quakecount.support.names import listed

from . import console
from .config import apply_config
from .idle import noting_typed_flags
from .options import option
from .tables import Table

if TYPE_CHECKING:
    from quakecount.report.files import Content

SOME_FIT_FAILED = 3

_MOST_FILES_NAMED = 12
_NOT_SETTINGS = {"out", "json", "quiet", "jobs", "wait", "config"}


class Data(Protocol):
    """What a result was computed from: selected events, or counts."""

    @property
    def window(self) -> tuple[int, int] | None: ...

    @property
    def digest(self) -> str: ...


@dataclasses.dataclass
class Outcome:
    """`summary` is for `--json`, `blocks` for the terminal, and `files` for `--out`.

    `paths` is how many were simulated, which the default leaves to the model. `record` is more for
    `run.json`.
    """

    summary: dict[str, Any]
    blocks: list[str | Table]
    files: "dict[str, Content]" = dataclasses.field(default_factory=dict)
    data: Data | None = None
    failed: bool = False
    last_word: str = ""
    paths: int | None = None
    record: dict[str, Any] = dataclasses.field(default_factory=dict)


def _parameter(name: str, kind: Any, flag: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )


def _shared_parameters(
    name: str, writes: bool, default_config: str | None
) -> list[inspect.Parameter]:
    out = option("DIR", "Where the files go.", "OUT")
    config = option(
        "NAME-or-FILE",
        "Read options from a TOML file. Flags override it.",
        "CONFIG",
        callback=apply_config,
        is_eager=True,
    )
    return [
        *([_parameter("out", Path, out, Path("results", name))] if writes else []),
        _parameter("config", str | None, config, default_config),
        _parameter("json", bool, typer.Option("--json", help="Print only a JSON summary."), False),
        _parameter(
            "quiet",
            bool,
            typer.Option("--quiet", "-q", help="Print only warnings and errors."),
            False,
        ),
    ]


def as_command(
    function: Callable[..., Outcome], writes: bool = True, config: str | None = None
) -> Callable[..., int]:
    """A command that `writes` files has `--out`. `config` is its default for `--config`."""
    name = function.__name__
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        key: p.annotation for key, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    grouped = {key: inspect.signature(group).parameters for key, group in groups.items()}
    parameters = [p for key, p in own.items() if key not in groups]
    parameters += [p for group in grouped.values() for p in group.values()]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    parameters += _shared_parameters(name, writes, config)
    parameters.append(
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    )

    def run(context: typer.Context, **values: Any) -> int:
        for key, value in values.items():
            if isinstance(value, float) and not math.isfinite(value):
                raise UsageError(f"--{key.replace('_', '-')} must be a finite number.")
        arguments = {
            key: groups[key](**{field: values[field] for field in grouped[key]})
            if key in groups
            else values[key]
            for key in own
        }
        with console.reporting(values["quiet"]), noting_typed_flags(context):
            with noting_inputs() as read:
                outcome = function(**arguments)
            _write(name, outcome, values, read)  # Some files are simulated as they are written.
        _show(outcome, values)
        return SOME_FIT_FAILED if outcome.failed else 0

    run.__name__, run.__doc__ = name, function.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def _write(name: str, outcome: Outcome, values: dict[str, Any], read: list[Path]) -> None:
    from quakecount.report.files import write_run

    if outcome.files:
        span = None if outcome.data is None else outcome.data.window
        window = times.span_as_json(*span) if span else None
        settings = {key: value for key, value in values.items() if key not in _NOT_SETTINGS}
        if outcome.paths:
            settings["paths"] = outcome.paths
        record = {
            "version": __version__,
            "command": name,
            "settings": settings,
            "window": window,
            "seed": values.get("seed"),
            "digest": None if outcome.data is None else outcome.data.digest,
            "files": list(outcome.files),
            "paths": outcome.paths,
            "inputs": [path for path in read if path.exists()],  # A temporary store is gone by now.
        }
        write_run(values["out"], outcome.files, record | outcome.record, read)
        outcome.summary |= {"window": window, "out": values["out"], "files": record["files"]}
        entries = dict.fromkeys("".join(name.partition("/")[:2]) for name in outcome.files)
        written = listed(list(entries), _MOST_FILES_NAMED)
        outcome.blocks.append(f"Wrote {written} to {values['out']}")


def _show(outcome: Outcome, values: dict[str, Any]) -> None:
    from quakecount.report.files import to_json

    if values["json"]:
        console.to_stdout(to_json(outcome.summary))
    elif not values["quiet"]:
        console.show([*outcome.blocks, outcome.last_word])
