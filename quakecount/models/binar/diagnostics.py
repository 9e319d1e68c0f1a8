"""Whether a fitted model suits its counts, by its Pearson residuals (Weiss 2018)."""

import numpy as np
import pandas as pd

# Lesser faults hardly change a conclusion, however clearly a long series shows them.
_MOST_DISPERSION, _MOST_AUTOCORRELATION = 1.5, 0.1
_STANDARD_ERRORS = 3


def diagnose(residuals: pd.DataFrame) -> pd.DataFrame:
    """Each series' residual checks. The right model has dispersion 1 and autocorrelation 0."""
    centred = residuals - residuals.mean()
    lagged = (centred * centred.shift()).mean() / (centred**2).mean().where(centred.std() > 0)
    columns = {"dispersion": residuals.var(), "autocorrelation": lagged, "n": residuals.count()}
    return pd.DataFrame(columns)


def misfit(diagnostics: pd.DataFrame) -> str:
    """What is wrong and what to use instead, or nothing if the model fits."""
    error = _STANDARD_ERRORS / np.sqrt(diagnostics["n"].clip(lower=1))
    dispersion, correlation = diagnostics["dispersion"], diagnostics["autocorrelation"].abs()
    faults = []
    allowed = np.maximum(np.sqrt(2) * error, np.log(_MOST_DISPERSION))
    if (np.abs(np.log(dispersion.where(dispersion > 0))) > allowed).any():
        worst = dispersion.max() if dispersion.max() * dispersion.min() > 1 else dispersion.min()
        faults.append(f"The residuals have a variance of {worst:.3g}, where it should be 1.")
    if (correlation > np.maximum(error, _MOST_AUTOCORRELATION)).any():
        faults.append(f"Successive residuals have a correlation of {correlation.max():.2f}.")
    if not faults:
        return ""
    advice = "Test links with rotations. To forecast, use burst: it has clusters and seasons."
    return "\n".join(["The model does not fit these counts.", *faults, advice])


def diagnosis_text(residuals: pd.DataFrame) -> str:
    diagnostics = diagnose(residuals)
    table = diagnostics.drop(columns="n").to_string(float_format="{:.3g}".format, na_rep="")
    return f"Pearson residuals\n{table}\n{misfit(diagnostics)}".strip()
