"""A plant from a matrix of transfer functions."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...numerics.scaling import scaled_rank
from ...schema.plant import PlantConfig
from ..from_dompc import LoadedModel
from .parser import transfer_function
from .rational import Term
from .realisation import Path, Realisation
from .variables import Variables

Matrix = Mapping[str, Mapping[str, Sequence[Term]]]  # by signal, then by cause


def from_transfer(config: PlantConfig) -> LoadedModel:
    rows = config.transfer or {}
    keys = {cause: f"plant.transfer.{name}.{cause}" for name, row in rows.items() for cause in row}
    variables = Variables.of_causes(config, keys, list(rows))
    matrix = {
        name: {
            cause: transfer_function(str(text), variables.parameters, f"plant.transfer.{name}.{cause}")
            for cause, text in row.items()
        }
        for name, row in rows.items()
    }
    return realised(variables, matrix, discrete=False)


def realised(variables: Variables, matrix: Matrix, discrete: bool) -> LoadedModel:
    taps: list[tuple[str, ca.SX, ca.SX]] = []

    def after(cause: str, dead_time: ca.SX) -> ca.SX:
        if dead_time.is_zero():
            return variables.causes[cause]
        for source, symbol, time in taps:
            if source == cause and variables.parameters.equal([time], [dead_time]):
                return symbol
        taps.append((cause, ca.SX.sym("tap"), dead_time))
        return taps[-1][1]

    realisation = Realisation(variables.parameters, discrete, variables.names)
    deviations = [
        realisation.output(
            name,
            [
                Path(cause, term, after(cause, term.dead_time) - variables.nominal[cause])
                for cause, terms in matrix[name].items()
                for term in terms
            ],
        )
        for name in variables.signals
    ]
    states = dict(zip(realisation.names, realisation.states, strict=True))
    model = variables.model(states, realisation.rhs, deviations, taps, discrete)
    _refuse_unreachable_growth(variables, model)
    return model


def _refuse_unreachable_growth(variables: Variables, model: LoadedModel) -> None:
    """An unstable pole that two rows share, or that a zero cancels, becomes a mode that no controller can hold."""
    dynamics = model.dynamics
    x, z, u, d, p = dynamics.symbols()
    slopes = ca.jacobian(dynamics.equations(x, z, u, d, p)[0], ca.vertcat(x, u, d))
    matrix = ca.Function("slopes", [p], [slopes], {"allow_free": True})(variables.parameters.nominal).full()
    n = len(matrix)
    poles = np.linalg.eigvals(matrix[:, :n])
    rates = np.abs(poles) - 1 if dynamics.discrete else poles.real * variables.config.sample_time
    for pole in poles[rates > 1e-6]:
        pencil = matrix - pole * np.eye(*matrix.shape)
        if scaled_rank(np.where(np.abs(pencil) < 1e-9 * abs(pole) * np.eye(*matrix.shape), 0, pencil), 1e-7) < n:
            raise UserError(
                f"{variables.config.origin}: the unstable pole {np.real_if_close(pole):.4g} stands in two rows, or is "
                "cancelled by a zero, which makes a mode that grows and that no input can hold. Cancel it by hand, or "
                "give the plant in state space."
            )
