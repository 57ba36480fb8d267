"""What a tracking MPC does near the nominal point while no limit is active: a linear law, by Riccati's recursion.

The recursion's state is (x, the last input, d, the reference's distance from the setpoint), all in steps. Unlike a
condensed problem, it keeps its digits over a long horizon on an unstable plant.
"""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from ...model.channels import steps_of
from ...model.linear import Linear, linearise
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...optimize.problem.problem import Problem

_SINGULAR = 1e-11  # of the Hessian's trace: with less curvature, the solver picks among moves that are equally good


def linear_law(problem: Problem) -> StateSpace | None:
    """As `Controller.linear_form` asks. Its state is the last command."""
    plant = problem.plant
    if not _is_plain_tracking(problem):
        return None
    model = linearise(plant.dynamics, plant.nominal, plant.outputs.names)
    if not model.finite:
        return None
    x, u, d, y = (steps_of(each) for each in (plant.states, plant.inputs, plant.disturbances, plant.outputs))
    model = model.scaled(x, np.r_[u, d], y)
    if (gain := _applied_move(problem, model)) is None:
        return None
    by_x, by_last, by_d, by_reference = np.split(gain * u[:, None], np.cumsum([len(x), len(u), len(d)]), axis=1)
    from_estimate = by_reference @ np.hstack([model.C, model.D, model.F]) + np.hstack([by_x, 0 * by_last, by_d])
    direct = np.hstack([np.zeros((len(u), len(plant.measurements))), from_estimate / np.r_[x, u, d]])
    return StateSpace(by_last / u, direct, by_last / u, direct)


def _is_plain_tracking(problem: Problem) -> bool:
    """Whether squares alone decide the moves, in every sample alike, on a prediction that is close to exact."""
    config, weights, inputs = problem.config, problem.weights, problem.plant.inputs
    prices = np.concatenate([weights.output_cost, weights.input_cost, weights.move_cost])
    priced = bool(config.running_cost or config.terminal_cost or problem.extra_terms or prices.any())
    priced = priced or config.input_target == "economic"
    tied = (inputs.min == inputs.max).any() or (problem.constraint_min == problem.constraint_max).any()
    tied = tied or any(each and each.equal is not None for each in config.constraints.values())
    rough = config.points != "ends" or config.discretization in ("forward", "backward", "central")
    return not (priced or tied or rough or config.shrinking or problem.plant.delays)


def _applied_move(problem: Problem, model: Linear) -> Array | None:
    """The gain from the recursion's state to the input that is applied."""
    plant, config, grid, weights = problem.plant, problem.config, problem.grid, problem.weights
    (states, inputs), (outputs, disturbances) = model.B.shape, model.F.shape
    edges = np.cumsum([states, inputs, disturbances, outputs, inputs])
    x, last, d, reference, u = np.split(np.eye(edges[-1]), edges[:-1])  # each as rows over (state, input)
    size, lag = edges[-2], weights.reference_time_constant
    output_step, input_step = steps_of(plant.outputs), steps_of(plant.inputs)
    steady = _steady_state(problem, model) @ d
    target = steady[states:] * (config.input_target == "steady")

    def squares(weight: Array, step: Array, rows: Array) -> Array:
        return rows.T * (weight * step**2) @ rows

    @cache
    def interval(length: float) -> tuple[Array, Array]:
        """The next state, and the cost but for the move's."""
        step = model.sampled(length)
        following = step.A @ x + step.B @ u + step.E @ d
        remaining = (np.exp(-length / np.where(lag > 0, lag, 1)) * (lag > 0))[:, None] * reference
        scored = np.where(problem.tracking.early[:, None], model.C @ x, model.C @ following) + model.D @ u + model.F @ d
        cost = squares(weights.output_weight, output_step, scored - remaining)
        cost += squares(weights.input_weight, input_step, u - target)
        return np.vstack([following, u, d, remaining]), cost * (length if config.weighting == "integral" else 1)

    of_a_move, to_go, laws = squares(weights.move_weight, input_step, u - last), np.zeros((size, size)), []
    if problem.terminal:
        root = problem.terminal.root * np.r_[steps_of(plant.states), input_step] @ (np.vstack([x, last]) - steady)
        to_go = root[:, :size].T @ root[:, :size]
    lengths = [float(f"{length:.12g}") for length in grid.steps]
    for j in reversed(range(len(grid))):
        transition, cost = interval(lengths[j])
        cost = cost + transition.T @ to_go @ transition
        if grid.targeted[j] or not grid.free[j]:
            gain = (target if grid.targeted[j] else last)[:, :size]
        else:
            cost += of_a_move
            hessian = cost[size:, size:]
            least = _SINGULAR * hessian.trace()
            if j < config.apply_move and not np.linalg.eigvalsh(np.nan_to_num(hessian))[0] > least:
                return None
            gain = -dposv(hessian + (1e-3 * least + 1e-300) * np.eye(inputs), cost[size:, :size])[1]
        closing = np.vstack([np.eye(size), gain])
        to_go = closing.T @ cost @ closing
        if j < config.apply_move:
            laws.append((gain, transition @ closing))
    applied = laws[0][0]
    for _, earlier in laws[1:]:
        applied = applied @ earlier
    return applied


def _steady_state(problem: Problem, model: Linear) -> Array:
    """How the targets of the states and the inputs move with the disturbances."""
    (states, inputs), tracked = model.B.shape, problem.weights.output_weight > 0
    is_used = problem.weights.input_weight.any() or problem.grid.targeted.any() or problem.terminal
    if not (is_used and tracked.any()):
        return np.zeros((states + inputs, model.E.shape[1]))
    balances = np.block([[model.A - np.eye(states) * model.discrete, model.B], [model.C[tracked], model.D[tracked]]])
    return -np.linalg.lstsq(balances, np.vstack([model.E, model.F[tracked]]))[0]
