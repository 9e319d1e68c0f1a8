"""Finds `configs/` and `data/`, in a checkout and in an installed package."""

from pathlib import Path

from .errors import UsageError

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

CONFIGS = _ROOT / "configs"
SCENARIOS = CONFIGS / "scenarios"
COVERS = CONFIGS / "covers"
PLATES = _ROOT / "data" / "plates"
CATALOG = _ROOT / "data" / "catalog" / "comcat_m5.csv.gz"
COASTLINES = _ROOT / "data" / "coastlines" / "coastlines.json.gz"
BORDERS = _ROOT / "data" / "coastlines" / "borders.json.gz"
TOWNS = _ROOT / "data" / "cities" / "towns.csv.gz"
HISTORY = _ROOT / "data" / "long_term" / "comcat_m55.csv.gz"
FAULTS = _ROOT / "data" / "long_term" / "faults.json.gz"
RATE_MAP = _ROOT / "data" / "long_term" / "rate_map.npz"
PARAMETERS = _ROOT / "data" / "parameters"
PUBLISHED = _ROOT / "data" / "paper"


def locate(name_or_file: str, folder: Path, suffix: str) -> Path:
    """Return the bundled file of that name, or else the user's path."""
    bundled = {path.stem: path for path in folder.glob(f"*{suffix}")}
    if name_or_file in bundled:
        return bundled[name_or_file]
    path = Path(name_or_file).expanduser()
    if not path.exists():
        choices = ", ".join(sorted(bundled))
        raise UsageError(f"'{name_or_file}' is neither a file nor one of: {choices}.")
    return path
