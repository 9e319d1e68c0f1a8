"""The public functions. They check their arguments, and hand over to the private packages."""

from quakecount.binar.fitting import Fit
from quakecount.binar.inference import LikelihoodRatioTest
from quakecount.binar.process import Process
from quakecount.errors import QuakecountError

from .catalogs import count_events, read_catalog
from .pairs import exceedance, fit, likelihood_ratio_tests, simulate

__all__ = [
    "Fit",
    "LikelihoodRatioTest",
    "Process",
    "QuakecountError",
    "count_events",
    "exceedance",
    "fit",
    "likelihood_ratio_tests",
    "read_catalog",
    "simulate",
]
