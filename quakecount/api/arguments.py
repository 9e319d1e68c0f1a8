"""Checks the kinds of the API's arguments, and names them in messages in place of flags."""

import contextvars
import functools
import inspect
import logging
import re
import shlex
from collections.abc import Callable, Collection
from types import UnionType
from typing import ParamSpec, TypeVar

from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A whole command in backticks is for the shell, and keeps its flags.
_FLAG = re.compile(r"`quakecount [^`]*`|(?<![\w/'-])--([a-z][a-z-]*)")
_COLUMN = r"""--column (?:'(?:[^']|'"'"')*'(?!")|\w+=[-\w]+(?:,\w+)*)"""
_COLUMNS = re.compile(rf"{_COLUMN}(?: {_COLUMN})*")
_SENTENCE_END = re.compile(r"(?<=[.;])(?=\s)")
_parameters: contextvars.ContextVar[Collection[str]] = contextvars.ContextVar("parameters")


def expect(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise UsageError(f"{name} must be {wanted}, not a {type(value).__name__}.")


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Reword the errors and notices that arise within `function` for a Python caller."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def reworded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        token = _parameters.set(parameters)
        try:
            return function(*args, **kwargs)
        except QuakecountError as error:
            error.args = (in_python_terms(str(error), parameters),)
            raise
        finally:
            _parameters.reset(token)

    return reworded


def in_python_terms(message: str, parameters: Collection[str]) -> str:
    """Turn `--min-mag` into `min_mag`, and drop advice about an option that the function lacks."""
    message = _COLUMNS.sub(_as_columns_argument, message)
    message = message.replace("--missing 0", "missing=[0]")
    message = re.sub(r"--timezone (UTC[-+:\d]*|\w+/[-\w/]+)", r"timezone='\1'", message)
    message = message.replace("a --counts file", "a table of counts").replace(
        "--counts", "a table of counts"
    )
    cause, *advice = _SENTENCE_END.split(message)
    usable = [
        sentence
        for sentence in advice
        if all(flag.replace("-", "_") in parameters for flag in _FLAG.findall(sentence) if flag)
    ]
    kept = re.sub(r";$", ".", "".join([cause, *usable]))
    return _FLAG.sub(lambda flag: flag[1].replace("-", "_") if flag[1] else flag[0], kept)


def _as_columns_argument(options: re.Match[str]) -> str:
    return f"columns={dict(word.split('=', 1) for word in shlex.split(options[0])[1::2])}"


def _reword_notice(record: logging.LogRecord) -> bool:
    if (parameters := _parameters.get(None)) is not None:
        record.msg, record.args = in_python_terms(record.getMessage(), parameters), None
    return True


log.addFilter(_reword_notice)
