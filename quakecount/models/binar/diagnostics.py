"""Whether a fitted model suits its counts, by its Pearson residuals and its PIT (Weiss 2018)."""

import numpy as np
import pandas as pd

from quakecount.support.arguments import whole_number
from quakecount.support.arrays import Floats

from .inference import chi_square_tail
from .joint.predictions import Predictions

LAGS, PIT_BINS = 20, 10

# Lesser faults hardly change a conclusion, however clearly a long series shows them.
_MOST_DISPERSION, _MOST_AUTOCORRELATION = 1.5, 0.1
_STANDARD_ERRORS = 3
_ADVICE = (
    "Test links with rotations, and take intervals from the bootstrap.\n"
    "To forecast, use burst: it has clusters and seasons."
)


class Diagnosed:
    """The checks that a fit of a pair and a joint fit share."""

    @property
    def _predictions(self) -> Predictions:
        raise NotImplementedError

    @property
    def _own_lags(self) -> int:
        """How many lags of a series' own past were fitted."""
        raise NotImplementedError

    @property
    def fitted(self) -> pd.DataFrame:
        """Each bin's mean given the bins before, with a column per series."""
        return self._predictions.fitted

    @property
    def residuals(self) -> pd.DataFrame:
        """Pearson residuals, which are NaN where there is no transition."""
        return self._predictions.residuals

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The residuals' `dispersion` and lag-1 `autocorrelation`: 1 and 0 if the model fits."""
        return diagnose(self.residuals)

    @property
    def _diagnosis(self) -> list[str | pd.DataFrame]:
        """The last parts of a summary."""
        diagnostics = self.diagnostics
        table = diagnostics.drop(columns="n").rename_axis(columns="Pearson residuals")
        return [table, misfit(diagnostics)]

    def autocorrelations(self, lags: int = LAGS) -> pd.DataFrame:
        """The residuals' `autocorrelation`, with a row per `series` and `lag`.

        `ljung_box` is the statistic of all lags up to that one, and `p` its p-value. `n` is the
        number of pairs of residuals that lie so far apart.

        Args:
            lags: The longest lag, from 1 to 1,000 bins.
        """
        whole_number(lags, "lags", 1, 1000)
        return ljung_box_table(self.residuals, lags, self._own_lags)

    def pit(self, bins: int = PIT_BINS) -> pd.DataFrame:
        """The histogram of the probability integral transform, which is flat if the model fits.

        Each `series` has a `density` between each `low` and `high`, which should be near 1.

        Args:
            bins: The number of bars, from 2 to 100.
        """
        whole_number(bins, "bins", 2, 100)
        predictions, edges = self._predictions, np.arange(bins + 1) / bins
        return pd.concat(
            [
                pd.DataFrame({"series": name, "low": edges[:-1], "high": edges[1:]}).assign(
                    density=pit_density(predictions.cdf_steps(series), edges)
                )
                for series, name in enumerate(predictions.names)
            ],
            ignore_index=True,
        )


def autocorrelations(residuals: Floats, lags: int) -> tuple[Floats, Floats]:
    """The autocorrelation at lags 1 to `lags`, and the number of pairs behind each.

    Without gaps this is the usual estimate. With them, each lag is scaled by its own pairs.
    """
    is_known = ~np.isnan(residuals)
    steps = np.arange(1, lags + 1)
    pairs = np.array([(is_known[lag:] & is_known[:-lag]).sum() for lag in steps], np.float64)
    if not is_known.any() or np.ptp(residuals[is_known]) == 0:
        return np.full(lags, np.nan), pairs
    centred = np.where(is_known, residuals - residuals[is_known].mean(), 0.0)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in steps])
    variance = centred @ centred / is_known.sum()
    return np.where(pairs > 0, products / (pairs + steps) / variance, np.nan), pairs


def ljung_box_table(residuals: pd.DataFrame, lags: int, fitted_lags: int) -> pd.DataFrame:
    """Each series' autocorrelations, and the Ljung-Box test up to each lag.

    Each of the `fitted_lags` takes a degree of freedom.
    """
    parts, steps = [], np.arange(1, lags + 1)
    for name, column in residuals.items():
        r, pairs = autocorrelations(column.to_numpy(), lags)
        terms = r**2 * (pairs + steps) * (pairs + steps + 2) / pairs.clip(1)
        statistic = np.where(np.isnan(r), np.nan, np.nancumsum(terms))
        df = np.cumsum(~np.isnan(r)) - fitted_lags
        p = [chi_square_tail(q, k) if k > 0 else np.nan for q, k in zip(statistic, df, strict=True)]
        figures = {"autocorrelation": r, "ljung_box": statistic, "p": p, "n": pairs.astype(int)}
        parts.append(pd.DataFrame({"series": name, "lag": steps} | figures))
    return pd.concat(parts, ignore_index=True)


def pit_density(cdf_steps: Floats, edges: Floats) -> Floats:
    """The non-randomised PIT histogram (Czado, Gneiting and Held 2009).

    Each count is spread evenly over the step that its distribution function takes there.
    """
    below, through = cdf_steps
    height = np.maximum(through - below, 1e-300)
    inner = [((edge - below) / height).clip(0, 1).mean() for edge in edges[1:-1]]
    return np.asarray(np.diff([0.0, *inner, 1.0]) / np.diff(edges))


def diagnose(residuals: pd.DataFrame) -> pd.DataFrame:
    """Each series' residual checks. The right model has dispersion 1 and autocorrelation 0.

    `worst_lag` is the lag, up to 20, whose `worst_autocorrelation` is farthest from 0.
    """
    r = np.array([autocorrelations(own.to_numpy(), LAGS)[0] for _, own in residuals.items()])
    r = r.reshape(-1, LAGS)
    worst = np.nan_to_num(np.abs(r)).argmax(axis=1)
    return pd.DataFrame(
        {
            "dispersion": residuals.var(),
            "autocorrelation": r[:, 0],
            "n": residuals.count(),
            "worst_lag": worst + 1,
            "worst_autocorrelation": r[np.arange(len(r)), worst],
        }
    )


def _faults(diagnostics: pd.DataFrame) -> list[str]:
    """A sentence for each way in which the residuals are not those of the right model."""
    error = 1 / np.sqrt(diagnostics["n"].clip(lower=1))
    dispersion, correlation = diagnostics["dispersion"], diagnostics["worst_autocorrelation"]
    found = []
    allowed = np.maximum(np.sqrt(2) * _STANDARD_ERRORS * error, np.log(_MOST_DISPERSION))
    if (np.abs(np.log(dispersion.where(dispersion > 0))) > allowed).any():
        worst = dispersion.max() if dispersion.max() * dispersion.min() > 1 else dispersion.min()
        found.append(f"The residuals have a variance of {worst:.3g}, where it should be 1.")
    # The largest of many lags passes by chance more often than lag 1, so it must go further.
    errors = _STANDARD_ERRORS + (diagnostics["worst_lag"] > 1)
    correlated = diagnostics[correlation.abs() > np.maximum(errors * error, _MOST_AUTOCORRELATION)]
    if len(correlated):
        row = correlated.iloc[int(correlated["worst_autocorrelation"].abs().argmax())]
        lag = int(row["worst_lag"])
        which = "Successive residuals" if lag == 1 else f"Residuals {lag} bins apart"
        found.append(f"{which} have a correlation of {row['worst_autocorrelation']:.2f}.")
    return found


def misfit(diagnostics: pd.DataFrame, advice: str = _ADVICE) -> str:
    """What is wrong and what to do about it, or nothing if the model fits."""
    if not (found := _faults(diagnostics)):
        return ""
    return "\n".join(["The model does not fit these counts.", *found, advice]).strip()
