"""The limit on the size of a simulation."""

from quakecount.support.errors import UsageError

MOST_SIMULATED = 5_000_000_000  # Events or bins, over all paths. That is about ten minutes' work.


def check_size(paths: int, a_path: float, what: str) -> None:
    """Refuse at once a simulation that would take hours."""
    if paths * a_path > MOST_SIMULATED:
        raise UsageError(
            f"{paths:,} paths would hold about {paths * a_path / 1e9:,.0f} billion {what}, and the "
            f"limit is {MOST_SIMULATED / 1e9:g} billion. "
            f"Lower --paths to {int(MOST_SIMULATED / a_path):,} or fewer."
        )
