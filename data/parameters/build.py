"""Fits the ETAS model to the bundled catalog, and saves it as `generic.json`.

The fit stops at 2011, so that the later years stay unseen by every backtest that starts from it.
"""

import json
import tempfile
from pathlib import Path

from quakecount.cli.main import run

END = "2011-01-01"
TARGET = Path(__file__).with_name("generic.json")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = ["--store", str(Path(folder, "bundled.db")), "--quiet"]
        if run(["ingest", *store]) or run(
            ["forecast", "--at", END, "--days", "1", "--paths", "100", "--out", folder, *store]
        ):
            raise SystemExit(1)
        fit = json.loads(Path(folder, "etas.json").read_text())
    fit["parameters"] = {name: float(f"{value:.4g}") for name, value in fit["parameters"].items()}
    TARGET.write_text(json.dumps(fit, indent=1) + "\n")


if __name__ == "__main__":
    main()
