"""A plant from a system of python-control, which is known by its attributes and never imported."""

import re
from typing import Any

import numpy as np

from ...base.errors import UserError, listed
from ...schema.plant import PlantConfig
from ..dynamics import Names
from ..from_dompc import LoadedModel
from .parser import HIGHEST_ORDER
from .rational import Term, trimmed
from .state_space import of_matrices
from .transfer import realised
from .variables import Variables, parameters_of, spelt


def from_system(config: PlantConfig, system: Any) -> LoadedModel | None:
    """None if `system` is no linear system of python-control."""
    if not hasattr(system, "input_labels") or not (hasattr(system, "A") or hasattr(system, "den")):
        return None
    discrete = bool(system.dt)
    if discrete and system.dt is not True and not np.isclose(system.dt, config.sample_time, 1e-9, 0):
        raise UserError(
            f"{config.origin} is a discrete system that steps every {system.dt:g}, but plant.sample_time is "
            f"{config.sample_time:g}. Make them equal."
        )
    causes = _names(config, system.input_labels, spelt(config.inputs, config.disturbances), "inputs and disturbances")
    signals = _names(config, system.output_labels, spelt(config.outputs, config.measurements), "outputs")
    inputs = tuple(name for name in causes if name not in config.disturbances)
    disturbances = tuple(name for name in causes if name in config.disturbances)
    variables = Variables(config, parameters_of(config), inputs, disturbances, signals)
    if not hasattr(system, "A"):
        matrix = {
            name: {cause: _terms(variables, system.num[i][j], system.den[i][j]) for j, cause in enumerate(causes)}
            for i, name in enumerate(signals)
        }
        return realised(variables, matrix, discrete)
    u, d = ([causes.index(name) for name in names] for names in (inputs, disturbances))
    A, B, C, D = system.A, system.B, system.C, system.D
    matrices = {"A": A, "B": B[:, u], "E": B[:, d], "C": C, "D": D[:, u], "F": D[:, d]}
    if not all(np.isfinite(matrix).all() for matrix in matrices.values()):
        raise UserError(f"{config.origin} has NaN or infinity in its matrices. Correct them.")
    given = {key: matrix.tolist() for key, matrix in matrices.items() if matrix.size}
    return of_matrices(variables, _plain(system.state_labels), given, discrete)


def _plain(labels: list[str]) -> Names:
    """u[0] as u_0, as a vector's elements are named."""
    return tuple(re.sub(r"\[(\d+)\]", r"_\1", label) for label in labels)


def _names(config: PlantConfig, labels: list[str], declared: Names, what: str) -> Names:
    """The system's own names, or those of the YAML in their order if the system has only numbers."""
    own = _plain(labels)
    numbered = all(re.fullmatch(r"[uy]\[\d+\]", label) for label in labels)
    if not numbered or (set(declared) <= {*own, "u", "y"} and len(declared) != len(own)) or set(declared) == set(own):
        return own
    if len(declared) != len(own):
        raise UserError(
            f"{config.origin} has {len(own)} {what}, but the plant names {listed(declared)}. Name them all, in the "
            "system's order."
        )
    return declared


def _terms(variables: Variables, numerator: np.ndarray, denominator: np.ndarray) -> list[Term]:
    above, below = (trimmed(map(float, reversed(part))) for part in (numerator, denominator))
    if len(above) > len(below) or len(below) > HIGHEST_ORDER + 1 or not np.isfinite([*numerator, *denominator]).all():
        raise UserError(
            f"{variables.config.origin} has a transfer function that is improper, not finite, or of an order above "
            f"{HIGHEST_ORDER}. Add a fast lag to an improper one, and give a long one in state space."
        )
    return [Term.of(above).times(Term.of(below).inverse(), variables.parameters)] if above else []
