"""What is saved of a fit, and where a saved one came from."""

from typing import Any, NamedTuple

import pandas as pd

from quakecount.store.coverage import Span

# Tables, or what can be written as JSON, by file name.
Documents = dict[str, pd.DataFrame | dict[str, Any]]


class SavedFit(NamedTuple):
    """The name of a saved fit, and the `window` that was fitted, if its file says."""

    name: str
    window: Span | None
