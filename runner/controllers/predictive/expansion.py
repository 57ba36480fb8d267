"""What becomes of the named costs and constraints in a linear MPC: costs to second order, constraints to first."""

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...base.warnings import warn
from ...model.channels import steps_of
from ...model.dynamics import Dynamics
from ...model.plant import Plant
from ...numerics.scaling import finite_part
from ...numerics.symbolic import Array, Call
from ...optimize.problem.signals import Signals, input_moves
from ...optimize.problem.weights import by_signal
from ...schema.mpc import MpcConfig

_TOLERATED = 0.25  # of a signal's change over a step
_ROUND_OFF = 1e-9


def checked_curvatures(plant: Plant, linear: Dynamics, config: MpcConfig) -> dict[str, Array]:
    """For each priced expression whose cost is convex, its Hessian over (x, u, d) at the nominal point.

    It warns of every cost and constraint that the QP still gets badly wrong a step away from that point.
    """
    signals, nominal, curvatures = Signals(plant), plant.nominal, {}
    steps = np.r_[steps_of(plant.states), input_moves(plant)]
    prices = {key: by_signal(plant, config, key) for key in ("running_cost", "terminal_cost")}
    for name in {name for given in prices.values() for name, price in given.items() if price} - set(plant.states.names):
        hessian = _hessian(plant, name)
        own = hessian[: len(steps), : len(steps)] * np.outer(steps, steps)
        lowest = min(np.linalg.eigvalsh(np.sign(given.get(name, 0)) * own)[0] for given in prices.values())
        if hessian.any() and lowest >= -_ROUND_OFF * np.abs(own).max():
            curvatures[name] = hessian

    for key, given in (*prices.items(), ("constraints", by_signal(plant, config, "constraints"))):
        for name in (name for name, value in given.items() if value and name not in plant.states.names):
            points = signals.around([name])
            true = np.array([plant.dynamics.values(at, [name])[0] for at in (nominal, *points)])
            kept = np.array([linear.values(at._replace(z=np.zeros(0)), [name])[0] for at in (nominal, *points)])
            if key != "constraints" and name in curvatures:
                away = np.array([np.r_[at.x - nominal.x, at.u - nominal.u, 0 * at.d] for at in (nominal, *points)])
                kept += (away @ curvatures[name] * away).sum(axis=1) / 2
            error, change = (finite_part(np.abs(each)).max() for each in (kept - true, true - true[0]))
            if error <= _TOLERATED * change + _ROUND_OFF * abs(true[0]):
                continue
            if key == "constraints" and not np.ptp(kept):
                raise UserError(
                    f"controller.constraints.{name}: {name} has no slope at the nominal point, so lmpc would lose the "
                    "constraint. Use controller=nmpc."
                )
            warn(
                "term_approximated",
                f"controller.{key}.{name}: lmpc keeps only what is "
                f"{'linear' if key == 'constraints' else 'linear or a convex square'} in {name}, which misses "
                f"{100 * error / max(change, error):.0f} % of its change over a step. Use controller=nmpc.",
            )
    return curvatures


def _hessian(plant: Plant, name: str) -> Array:
    """With the algebraic variables eliminated: the Lagrangian's Hessian along the equations' tangent space."""
    x, z, u, d, _ = symbols = plant.dynamics.symbols()
    variables, count = ca.vertcat(z, x, u, d), z.numel()
    value, alg = plant.dynamics.signals([name])(*symbols), plant.dynamics.equations(*symbols)[1]
    slopes = ca.Function("slopes", list(symbols), [ca.jacobian(ca.vertcat(value, alg), variables)])
    gradient, jacobian = np.split(finite_part(Call(slopes, [0])(*plant.nominal)[0]), [1])
    multipliers = -np.linalg.solve(jacobian[:, :count].T, gradient[0, :count])
    lagrangian = value + ca.dot(ca.DM(multipliers), alg) if count else value
    curvature = ca.Function("curvature", list(symbols), [ca.hessian(lagrangian, variables)[0]])
    tangent = np.vstack([-np.linalg.solve(jacobian[:, :count], jacobian[:, count:]), np.eye(variables.numel() - count)])
    return tangent.T @ finite_part(Call(curvature, [0])(*plant.nominal)[0]) @ tangent
