"""The simulated years as an analysis folder of Oasis, which `ods_tools combine` takes as it is."""

from typing import Any

import numpy as np
import pandas as pd

from quakecount import __version__
from quakecount.pricing.portfolio import Portfolio
from quakecount.support import times

from .files import Content

_NAME = "quakecount"
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31])  # From March.


def oasis_files(found: Portfolio) -> dict[str, Content]:
    """Each file by its path within the folder. Summary 1 is by cover, and 2 is their sum."""
    losses, covers = found.period_losses, [price.cover for price in found.prices]
    by_cover = pd.DataFrame(
        {"AccNumber": [cover.name for cover in covers], "tiv": [c.exposure for c in covers]}
    )
    whole = pd.DataFrame({"PortNumber": [_NAME], "tiv": [by_cover["tiv"].sum()]})
    files: dict[str, Content] = {
        "analysis_settings.json": _settings(found),
        "combine.json": {"group_number_of_periods": found.paths}
        | dict.fromkeys(("group_mean", "group_alt", "group_ept"), True),
        "input/occurrence.bin": _occurrence(losses.drop_duplicates("EventId"), found.paths),
    }
    for level, (summaries, own) in enumerate(
        [(by_cover, losses), (whole, losses.assign(SummaryId=1))], 1
    ):
        summaries.insert(0, "summary_id", summaries.index + 1)
        files[f"output/gul_S{level}_summary-info.csv"] = summaries
        files[f"output/gul_S{level}_melt.csv"] = _moment_table(own)
    return files


def _settings(found: Portfolio) -> dict[str, Any]:
    """Oasis joins folders year by year if their event sets are the same, and else at random."""
    first = found.prices[0]
    event_set = f"seed {found.seed}" + (f", live at {times.iso(first.now)}" if first.live else "")
    return {
        "model_supplier_id": _NAME,
        "model_name_id": _NAME,
        "model_version": __version__,
        "model_settings": {"event_set": event_set, "event_occurrence_id": f"{found.paths} years"},
        "number_of_samples": 0,
        "gul_output": True,
        "gul_summaries": [
            {"id": level, "oed_fields": [field], "ord_output": {"elt_moment": True}}
            for level, field in enumerate(("AccNumber", "PortNumber"), 1)
        ],
    }


def _occurrence(events: pd.DataFrame, periods: int) -> bytes:
    """A header of two 32-bit integers, and then three for each event: its id, period and date."""
    month = (events["Month"].to_numpy() + 9) % 12
    year = events["Period"].to_numpy() - month // 10  # Oasis counts days from 1 March of year 0.
    days = 365 * year + year // 4 - year // 100 + year // 400 + _DAYS_BEFORE_MONTH[month]
    records = np.column_stack([events["EventId"], events["Period"], days + events["Day"] - 1])
    return np.append([1, periods], records).astype("<i4").tobytes()


def _moment_table(losses: pd.DataFrame) -> pd.DataFrame:
    """A moment event loss table. A payout is certain once its earthquake is known."""
    table = (
        losses.groupby(["EventId", "SummaryId"])[["Loss", "ImpactedExposure"]].sum().reset_index()
    )
    exposure = table["ImpactedExposure"]
    return table[["EventId", "SummaryId"]].assign(
        SampleType=1,
        EventRate=losses["PeriodWeight"].max(),
        ChanceOfLoss=1.0,
        MeanLoss=table["Loss"],
        SDLoss=0.0,
        MaxLoss=table["Loss"],
        FootprintExposure=exposure,
        MeanImpactedExposure=exposure,
        MaxImpactedExposure=exposure,
    )
