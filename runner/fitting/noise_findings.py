"""The noise levels and the innovations of a likelihood fit as tables, and the warnings that go with them."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..base.errors import listed
from ..base.warnings import warn
from ..numerics.symbolic import Array
from .likelihood import Likelihood
from .search import Found

_Z = 1.96
_LAGS = 10
_CHANCE = 1e-3  # of a warning about one output's innovations, if they are as the model says
_FAR_OFF = 5  # standard deviations
_TOLERATED = 1.2  # the factor by which held-out innovations may differ from their stated size


def noise_table(likelihood: Likelihood, found: Found, std_errors: Array) -> tuple[pd.DataFrame, Array]:
    """Standard deviations with their 95 % intervals, and for each that went to 0 the largest that the record allows.

    `std_errors` are those of the variances.
    """
    channels, kinds = likelihood.levels.channels, likelihood.levels.kinds
    variances, resolution = found.values[-len(kinds) :], likelihood.resolution(found)
    rows, allowed = [], np.full(len(kinds), np.nan)
    for i, (variance, error) in enumerate(zip(variances, std_errors, strict=True)):
        value, flag = np.sqrt(variance), ""
        if variance > _Z * error and variance > 2 * likelihood.floor[i]:
            share = error / variance / 2
            numbers = [value, value * share, value * np.exp(-_Z * share), value * np.exp(_Z * share)]
        else:
            largest, flag = likelihood.largest(found, i), "not determined"
            if variance < resolution[i] / 2 or variance <= 2 * likelihood.floor[i]:
                allowed[i] = np.sqrt(largest)
                value, flag = (0.0, "goes to zero") if np.isfinite(largest) else (np.nan, "not seen")
            numbers = [value, np.nan, 0.0, np.sqrt(max(largest, likelihood.largest_in_place_of_others(found, i)))]
        rows.append([channels.names[i], kinds[i], *numbers, channels.units[i], flag])
    table = pd.DataFrame(rows, columns=["name", "noise", "value", "std_error", "low", "high", "unit", "warning"])
    _check_levels(table)
    return table, allowed


def _check_levels(table: pd.DataFrame) -> None:
    labels = {"sensor": "the sensor noise of {}", "process": "the process noise of {}", "drift": "the drift of {}"}
    default = "The estimators keep their own level there, unless the record rules it out."
    texts = {
        "goes to zero": f"the record cannot tell {{}} from zero, so only `high` in noise.csv says anything. {default}",
        "not seen": "no reading depends on {}, so the estimators keep their own level there.",
        "not determined": "the record cannot determine {}: other levels from 0 to `high` in noise.csv may fit as well. "
        "The estimators get the most likely one. Use a longer record, or fewer fit.noisy_states.",
    }
    for flag, text in texts.items():
        groups = table[table["warning"] == flag].groupby("noise", sort=False)["name"]
        if parts := [labels[str(kind)].format(listed(names)) for kind, names in groups]:
            warn("fit_noise_not_determined", text.format(" or ".join(parts)))


def with_innovations(trajectory: pd.DataFrame, likelihood: Likelihood, found: Found) -> pd.DataFrame:
    errors, variances = likelihood.innovations(found.values)
    columns: dict[str, Array] = {}
    for i, name in enumerate(likelihood.levels.model.outputs.names):
        columns |= {f"{name}_innovation": errors[:, i], f"{name}_innovation_std": np.sqrt(variances[:, i])}
    return pd.concat([trajectory, pd.DataFrame(columns)], axis=1)


def innovation_quality(quality: pd.DataFrame, trajectory: pd.DataFrame) -> pd.DataFrame:
    """Adds the RMS and the first autocorrelation of the standardised innovations, which should be 1 and 0."""
    rows, correlated, outliers, unlike = [], [], [], []
    for name, part in zip(quality["output"], quality["part"], strict=True):
        own = trajectory[trajectory["part"] == part]
        series = (own[f"{name}_innovation"] / own[f"{name}_innovation_std"]).dropna().to_numpy()
        count, total = len(series), max(series @ series, 1e-300)
        lags = np.arange(1, max(min(_LAGS, count // 4), 1) + 1)
        lagged, size = np.array([series[lag:] @ series[:-lag] for lag in lags]) / total, np.sqrt(total / max(count, 1))
        rows.append({"innovation_rms": size, "innovation_autocorrelation": lagged[0]})
        if count < _LAGS or (size < 0.1 and part == "fit"):  # an exact record has no noise to judge
            continue
        if part == "validation":
            if abs(np.log(size)) > np.log(_TOLERATED) + 3 / np.sqrt(2 * count):
                unlike.append(f"{size:.2g} times for {name}")
            continue
        if count * (count + 2) * np.sum(lagged**2 / (count - lags)) > chdtri(len(lags), _CHANCE):  # Ljung and Box
            strongest = np.argmax(np.abs(lagged))
            correlated.append(f"{name} ({lagged[strongest]:+.2f} at lag {lags[strongest]})")
        if far := np.sum(np.abs(series) > _FAR_OFF):
            outliers.append(f"{far} of {name}")
    texts = {
        "the innovations of {} are correlated, so the model or its noise misses something. The noise levels then make "
        "the best filter of this model, but need not be the plant's.": correlated,
        "some innovations are far off the rest ({}), and they inflate the noise levels. Blank those readings in the "
        "record, or use fit.norm=l1 for the parameters.": outliers,
        "the held-out innovations are not of the size that the noise levels predict ({}). The levels do not carry over "
        "to new data: fit a longer record.": unlike,
    }
    for text, names in texts.items():
        if names:
            warn("fit_innovations", text.format(listed(names)))
    return pd.concat([quality, pd.DataFrame(rows)], axis=1)
