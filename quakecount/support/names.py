"""Matches the names that people type to the names that exist."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from .errors import UsageError

_PAPER_SPELLINGS = {"nasca": "nazca", "coca": "cocos"}
_MOST_LISTED = 20
_LONGEST_STEM = 80


def fold(name: str) -> str:
    """Drop case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum())


def match_name(typed: str, names: Sequence[str], kind: str) -> str:
    """Return the one name that `typed` means. An exact spelling wins: `nb` is not `NB`."""
    typed = typed.strip()
    if typed in names:
        return typed
    for key in (fold(typed), _PAPER_SPELLINGS.get(fold(typed))):
        found = [name for name in names if key and fold(name) == key]
        if len(found) == 1:
            return found[0]
        if found:
            raise UsageError(f"The {kind} '{typed}' could be {' or '.join(found)}.")
    raise UsageError(f"Unknown {kind} '{typed}'. {suggest(typed, names)}")


def suggest(typed: str, names: Sequence[str]) -> str:
    """A sentence that offers the nearest name, or lists them."""
    folded = {fold(name): name for name in names}
    if close := difflib.get_close_matches(fold(typed), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from: {', '.join(names[:_MOST_LISTED])}{more}"


def file_stems(names: Sequence[str], separator: str) -> list[str]:
    """The names in lower-case ASCII, for files and labels. A number tells alike ones apart."""
    stems: dict[str, None] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = base = separator.join(re.findall(r"[a-z0-9]+", letters))[:_LONGEST_STEM] or "1"
        number = 1
        while stem in stems:
            number += 1
            stem = f"{base}{separator}{number}"
        stems[stem] = None
    return list(stems)


def listed(names: Sequence[str], most: int = 60) -> str:
    """`A, B and C`, or past `most`, `A, B, C and 14 more`. By default any plate set is whole."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else shown[0]
