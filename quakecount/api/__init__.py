"""The public functions. They check their arguments, and hand over to the private packages."""

from quakecount.models.binar.joint.fit import JointFit
from quakecount.models.binar.pair.fit import Fit
from quakecount.models.binar.pair.inference import LikelihoodRatioTest
from quakecount.models.binar.process.moments import Process
from quakecount.support.errors import QuakecountError

from .catalogs import count_events, read_catalog
from .data import Store, open_store
from .fits import (
    compare,
    exceedance,
    fit,
    fit_joint,
    likelihood_ratio_tests,
    rotation_test,
    simulate,
)
from .forecasts import ForecastResult, backtest, decluster, forecast, verify
from .long_term import odds
from .prices import PriceResult, price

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
