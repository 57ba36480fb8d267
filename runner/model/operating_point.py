"""The nominal point of a plant, in the way that `plant.operating_point` asks for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import casadi as ca
import numpy as np

from ..base.errors import SolveFailure, UserError, listed
from ..base.names import by_name
from ..numerics.qp import IPOPT
from ..numerics.scaling import typical
from ..numerics.symbolic import Array, quiet
from ..schema.plant import Optimum, PlantConfig
from .channels import Channels
from .dynamics import Dynamics, Point
from .steady import Consistent, SteadyState

_NO_TARGETS = np.zeros(0)


def operating_point(
    config: PlantConfig, dynamics: Dynamics, guess: Point, limits: Channels, targets: Mapping[str, float]
) -> Point:
    """`limits` covers x, z and u; `targets` are the outputs' nominal values, as far as they are given."""
    _refuse_nan(config, dynamics, guess)
    if dynamics.algebraics and not dynamics.high_index:
        with suppress(SolveFailure):  # a steady state may exist though nothing fits the guess
            guess = guess._replace(z=Consistent(dynamics)(guess))
    if config.operating_point == "none":
        return guess
    if config.operating_point == "outputs" and not targets:
        raise UserError("plant.operating_point is outputs, but no output has a value. Set plant.outputs.NAME.nominal.")
    steady = _steady(config, dynamics, guess, limits, targets if config.operating_point == "outputs" else {})
    if config.operating_point == "optimum" and config.optimum:
        return _optimum(config.optimum, dynamics, steady, limits)
    return steady


def _refuse_nan(config: PlantConfig, dynamics: Dynamics, guess: Point) -> None:
    rhs, alg = (part.full().ravel() for part in dynamics.equations(*guess))
    equations = [f"the equation of {name}" for name in dynamics.states]
    equations += [f"algebraic equation {i + 1}" for i in range(len(alg))]
    if broken := [name for name, value in zip(equations, [*rhs, *alg], strict=True) if not np.isfinite(value)]:
        raise UserError(
            f"{config.origin} gives NaN or infinity at its starting values, in {listed(broken)}. "
            "Use CasADi's functions on symbols (math.exp of a symbol is NaN; write casadi.exp), and check the "
            "initial values for a division by zero or a root of a negative number."
        )


def _steady(
    config: PlantConfig, dynamics: Dynamics, guess: Point, limits: Channels, targets: Mapping[str, float]
) -> Point:
    is_steady = not (targets or dynamics.balances(*guess).full().any())
    if is_steady and not _outside(guess, limits, with_inputs=False):
        return guess
    solver, values = SteadyState(dynamics, tuple(targets)), np.array(list(targets.values()))
    first_step = 1.0 if dynamics.discrete else config.sample_time

    def attempts() -> Iterator[Point | None]:
        yield solver.near(guess, values)
        if targets and (settled := SteadyState(dynamics).settled(guess, _NO_TARGETS, first_step)):
            yield solver.near(settled, values)
        yield solver.settled(guess, values, first_step)

    closest, outside = guess, ""
    for point in filter(None, attempts()):
        if solver.imbalance(point, values).max() > 1:
            closest = point
        elif not (outside := _outside(point, limits, with_inputs=bool(targets))):
            return point
    where = "nominal outputs" if targets else "nominal inputs"
    if outside:
        raise UserError(f"{config.name}'s steady state at its {where} has {outside}. Change them, or that limit.")
    equations = [*dynamics.states, *(f"algebraic equation {i + 1}" for i in range(len(guess.z))), *targets]
    worst = equations[int(np.argmax(solver.imbalance(closest, values)))]
    raise UserError(
        f"{config.origin} has no steady state at its {where} that could be found from the initial values: "
        f"{worst} does not settle. Check those values. If a state integrates, give the outputs' nominal values and set "
        "plant.operating_point=outputs, which solves for the inputs. For a batch, set plant.operating_point=none."
    )


def _outside(point: Point, limits: Channels, with_inputs: bool) -> str:
    values = np.concatenate(point[: 3 if with_inputs else 2])
    for name, value, low, high in zip(limits.names, values, limits.min, limits.max, strict=False):
        margin = 1e-9 * max(abs(value), 1e-3)
        if not low - margin <= value <= high + margin:
            return f"{name} = {value:.6g}, outside its limits {low:g}..{high:g}"
    return ""


def _optimum(optimum: Optimum, dynamics: Dynamics, start: Point, limits: Channels) -> Point:
    what = "a variable or expression of the model"
    cost = by_name(optimum.cost, dynamics.signal_names, "plant.optimum.cost", what)
    constraints = by_name(optimum.constraints, dynamics.signal_names, "plant.optimum.constraints", what)
    size = typical(np.concatenate(start[:3]))
    scaled = ca.SX.sym("scaled", len(size))
    edges = np.cumsum([0, *map(len, start[:3])]).tolist()
    at = (*ca.vertsplit(scaled * size, edges), start.d, start.p)
    balances = dynamics.balances(*at)
    ranges = constraints.values()
    problem = {
        "x": scaled,
        "f": ca.dot(dynamics.signals(list(cost))(*at), ca.DM(list(cost.values()))),
        "g": ca.vertcat(balances, dynamics.signals(list(constraints))(*at)),
    }
    # The start is feasible, so a small barrier keeps the search near it.
    ipopt = IPOPT | {"mu_init": 1e-4, "tol": 1e-10, "bound_relax_factor": 0, "max_iter": 500}
    ipopt |= {"bound_push": 1e-6, "bound_frac": 1e-6}
    zeros = [0.0] * balances.numel()
    with quiet():
        solver = ca.nlpsol("optimum", "ipopt", problem, {"print_time": False, "ipopt": ipopt})
        found: Array = solver(
            x0=np.concatenate(start[:3]) / size,
            lbx=limits.min / size,
            ubx=limits.max / size,
            lbg=zeros + [-np.inf if limit.min is None else limit.min for limit in ranges],
            ubg=zeros + [np.inf if limit.max is None else limit.max for limit in ranges],
        )["x"].full()
    if not solver.stats()["success"]:
        raise UserError(
            f"plant.optimum: the search for the best steady state ended with {solver.stats()['return_status']}. "
            "Start it nearer, with plant.inputs.NAME.nominal, or bound it with plant.optimum.constraints."
        )
    x, z, u = np.split(found.ravel() * size, edges[1:-1])
    return Point(x, z, u, start.d, start.p)
