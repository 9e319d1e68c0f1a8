"""The package's one logger. A notice is `info`, and what a user must not miss is `warning`."""

import contextlib
import logging
from collections.abc import Iterator, Sequence

log = logging.getLogger("quakecount")


def warn_of_idle(arguments: Sequence[str], when: str) -> None:
    """Say that arguments which were given do nothing `when`, such as "without --rotations"."""
    if arguments:
        *others, last = arguments
        subject = f"{', '.join(others)} and {last} do" if others else f"{last} does"
        log.warning("%s nothing %s.", subject, when)


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Also keep the warnings that are given meanwhile, for a page that outlives the terminal."""
    noted: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.getMessage() not in noted:
            noted.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield noted
    finally:
        log.removeFilter(note)


@contextlib.contextmanager
def only_warnings() -> Iterator[None]:
    """Leave out the notices that are given meanwhile."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log.addFilter(is_warning)
    try:
        yield
    finally:
        log.removeFilter(is_warning)
