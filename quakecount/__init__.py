"""Earthquake counts per tectonic plate, and bivariate INAR(1) models of them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quakecount.api import (
        Fit,
        ForecastResult,
        JointFit,
        LikelihoodRatioTest,
        PriceResult,
        Process,
        QuakecountError,
        Store,
        backtest,
        compare,
        count_events,
        decluster,
        exceedance,
        fit,
        fit_joint,
        forecast,
        likelihood_ratio_tests,
        odds,
        open_store,
        price,
        read_catalog,
        rotation_test,
        simulate,
        verify,
    )

__version__ = "0.4.0"

__all__ = [
    "Fit",
    "ForecastResult",
    "JointFit",
    "LikelihoodRatioTest",
    "PriceResult",
    "Process",
    "QuakecountError",
    "Store",
    "backtest",
    "compare",
    "count_events",
    "decluster",
    "exceedance",
    "fit",
    "fit_joint",
    "forecast",
    "likelihood_ratio_tests",
    "odds",
    "open_store",
    "price",
    "read_catalog",
    "rotation_test",
    "simulate",
    "verify",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `quakecount --help` imports neither pandas nor Numba.
    if name in __all__:
        import importlib

        return getattr(importlib.import_module("quakecount.api"), name)
    raise AttributeError(f"module 'quakecount' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
