"""True parameters drawn from the uncertainty that a fit or an identification left in the plant."""

from collections.abc import Mapping

import numpy as np

from ..base.errors import UserError, check_names
from ..schema.plant import PlantConfig
from .quantities import stream

_ROUNDING = 0.02  # how far below 0 rounded correlations may take an eigenvalue


def drawn_parameters(plant: PlantConfig, multiple: float, nominal: Mapping[str, float], seed: int) -> dict[str, float]:
    """The parameters, jointly Gaussian about `nominal` with `multiple` times their standard errors, within limits."""
    if not multiple:
        return dict(nominal)
    entries = plant.uncertainty
    if not entries:
        raise UserError(
            f"scenario.uncertainty is set, but {plant.name} states none. Use a plant that task=identify or task=fit "
            "wrote, or give plant.uncertainty or scenario.mismatch."
        )
    check_names("plant.uncertainty", entries, nominal, f"a parameter of the true plant of {plant.name}")
    names = list(entries)
    correlation = np.eye(len(names))
    for i, (name, entry) in enumerate(entries.items()):
        key = f"plant.uncertainty.{name}.correlation"
        check_names(key, entry.correlation, (other for other in names if other != name), "another uncertain parameter")
        for other, value in entry.correlation.items():
            if entries[other].correlation.get(name, value) != value:
                raise UserError(f"{key}.{other} is {value:g}, but {other} gives the pair another value. Keep one.")
            correlation[i, names.index(other)] = correlation[names.index(other), i] = value
    variances, directions = np.linalg.eigh(correlation)
    if variances[0] < -_ROUNDING:
        raise UserError("plant.uncertainty: no distribution has all of these correlations at once. Weaken some.")
    # The symmetric root gives each seed the same plant in whichever order the parameters are listed.
    root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    shifts = root @ [stream(seed, "uncertainty", name).normal() for name in names]
    values = dict(nominal)
    for (name, entry), shift in zip(entries.items(), shifts, strict=True):
        values[name] = float(np.clip(nominal[name] + multiple * entry.std_error * shift, entry.min, entry.max))
    return values
