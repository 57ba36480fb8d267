"""Estimates' uncertainty as the block `plant.uncertainty`, from which `scenario.uncertainty` draws."""

from typing import Any

import numpy as np
import pandas as pd

_DECIMALS = 6  # of a correlation. Those near 1 decide how well a combination of parameters is known.
_FAINT = 1e-3  # a correlation that is left out


def uncertainty_block(parameters: pd.DataFrame, correlation: pd.DataFrame) -> dict[str, Any]:
    """From the columns name, std_error, min and max. A parameter with no finite standard error is left out."""
    block: dict[str, Any] = {}
    for name, error, low, high in parameters[["name", "std_error", "min", "max"]].itertuples(index=False):
        if np.isfinite(error) and error > 0:
            entry: dict[str, Any] = {"std_error": float(f"{error:.6g}")}
            entry |= {key: float(bound) for key, bound in (("min", low), ("max", high)) if np.isfinite(bound)}
            others = {other: round(float(correlation.at[name, other]), _DECIMALS) for other in block}
            others = {other: value for other, value in others.items() if abs(value) >= _FAINT}
            block[name] = entry | ({"correlation": others} if others else {})
    return block
