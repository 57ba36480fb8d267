"""The programs, tables and solver structs of `lmpc` and `rti`."""

from typing import Any

import casadi as ca
import numpy as np

from ...controllers.predictive.dead_time import DeadTimeMpc
from ...controllers.predictive.mpc import Mpc
from ...numerics.program import Program
from ...numerics.symbolic import Array
from ...optimize.problem.problem import Problem
from ...optimize.problem.stage import FLAGS, Stage
from ...optimize.problem.targets import SteadyInputs
from ...optimize.problem.terminal import TerminalWeight
from ...optimize.problem.terms import InputTargets, OutputLimits, Tracking, approach
from ...optimize.solvers.linear_recursion import exact_scheme, is_uniform
from ...optimize.solvers.sqp import SqpSolver
from ...optimize.solvers.sqp import solver as sqp
from ...optimize.solvers.sqp.compiled.iteration import CompiledIteration
from ...optimize.solvers.sqp.compiled.linearisation import pivots_at
from ...optimize.solvers.sqp.interval import Interval
from .listing import Listing, refuse
from .roots import add_newton_step


def add_mpc(listing: Listing, controller: Mpc | DeadTimeMpc) -> dict[str, Any]:
    """Returns what the templates need to know."""
    mpc = controller._mpc if isinstance(controller, DeadTimeMpc) else controller
    problem, config = mpc.problem, mpc.config
    _refuse_the_problem(problem, mpc.linear)
    plant, grid, interval = problem.plant, problem.grid, _interval(mpc)
    if (pivots := pivots_at(interval, plant.nominal, grid.steps[0])) is None:
        refuse("the equations of an interval are singular at the nominal point. Try controller.discretization=rk4.")
    listing.pointers("mpc", CompiledIteration(listing, problem, interval, pivots).buffers())
    listing.define(
        INTERVALS=len(grid),
        SHIFTS=grid.shifts,
        APPLIED_MOVE=config.apply_move - 1,
        MPC_X=interval.nx,
        MPC_D=len(plant.disturbances),
        INNER=interval.nw,
        WIDTH=interval.width,
        FIRST_INPUT=interval.u.start,
        LIMITS=interval.nu + interval.ns + interval.nc,
        Q=problem._q.shape[1],
        FLAGS=len(FLAGS),
    )
    listing.tables(
        grid_offsets=grid.offsets,
        grid_samples=grid.times / plant.sample_time,
        grid_steps=grid.steps.astype(float),
        grid_free=grid.free,
        grid_targeted=grid.targeted,
        grid_holder=problem.layout.holder,
        grid_flags=problem._q[:, : len(FLAGS)],
        move_min=plant.inputs.min,
        move_max=plant.inputs.max,
        input_guess=mpc._guess,
        inner_copies=problem.scheme.copies,
        mpc_nominal_x=plant.nominal.x,
        mpc_nominal_d=plant.nominal.d,
        is_unseen=np.isin(np.arange(len(plant.disturbances)), problem._unseen),
    )
    flags = {"template": config.kind, "preview": config.preview, "sees_overrides": config.sees_overrides}
    if isinstance(mpc.solver, SqpSolver):
        most, tolerance = mpc.solver._most_iterations, mpc.solver._tolerance
        listing.define(MOST_STEPS=most, STEP_TOLERANCE=float(tolerance), LARGEST_DEFECT=sqp._LARGEST_DEFECT)
        flags |= {"safeguard": config.sqp.safeguard}
    return flags | _add_terms(listing, problem, mpc.linear) | _add_dead_time(listing, controller)


def _refuse_the_problem(problem: Problem, is_linear: bool) -> None:
    config, plant = problem.config, problem.plant
    if config.shrinking:
        refuse("controller.shrinking is true, but exported code knows no end of its run. Set it to false.")
    if config.input_target == "economic":
        refuse("controller.input_target is economic, which needs an optimiser of its own. Set it to steady or nominal.")
    if problem.slack_shared.any():
        refuse("controller.constraints has a shared_slack, which the Riccati recursion cannot hold. Set it to false.")
    if is_linear and not is_uniform(problem):
        refuse(
            "the exported lmpc needs intervals of one length. Remove controller.grid and controller.tail, or use "
            "controller=rti."
        )
    if not is_linear and config.reset_guess:
        refuse("controller.reset_guess is true, which the exported rti does not do. Set it to false.")
    if not is_linear and plant.algebraics.names:
        refuse(
            f"rti is exported for ODE plants, but its model of {plant.name} has algebraic variables (a stiff plant "
            "with dead time gets some too). Use controller=lmpc."
        )


def _interval(mpc: Mpc) -> Interval:
    if mpc.linear:
        return Interval(mpc.problem, exact_scheme(mpc.problem), bounds_as_rows=True)
    solver, plant = mpc.solver, mpc.problem.plant
    assert isinstance(solver, SqpSolver)
    if solver._exact or mpc.config.sqp.qp != "auto":
        refuse(
            "the exported rti takes Gauss-Newton steps by the Riccati recursion. Set "
            "controller.sqp.hessian=gauss_newton and controller.sqp.qp=auto, and check that it still controls well."
        )
    if solver._kernels is None:
        refuse(
            f"rti is exported for plants of at most {sqp._SMALL_STATES} states and inputs, {sqp._SMALL_INNER} "
            f"collocation unknowns and {sqp._SMALL_OPERATIONS:,} operations an interval. Its model of {plant.name} has "
            f"{len(plant.states) + len(plant.inputs)} and {solver._interval.nw} of the first two. Use controller=lmpc."
        )
    return solver._interval


def _add_terms(listing: Listing, problem: Problem, is_linear: bool) -> dict[str, Any]:
    """What each term's `fill` writes into q."""
    flags: dict[str, Any] = dict.fromkeys(("approaches", "targets", "steady", "limits", "terminal"), False)
    steady = None
    for term in problem._filled:
        if isinstance(term, Stage):  # with no forecast, the offset at an interval's start is 0
            flags["end_offset"] = 1 in term._offset_columns
            listing.define(END_OFFSET_COLUMN=term._offset_columns.get(1, slice(0, 0)).start)
        elif isinstance(term, Tracking):
            flags["approaches"] = _add_tracking(listing, term, problem.grid.steps)
        elif isinstance(term, InputTargets):
            listing.define(TARGET_COLUMN=term._columns.start, TAIL=term._tail.start)
            listing.tables(nominal_target=term._nominal)
            flags["targets"], steady = "steady" if term._steady else "nominal", term._steady
        elif isinstance(term, OutputLimits):
            listing.define(LIMITED=len(term._limited), LOW_COLUMN=term._low.start, HIGH_COLUMN=term._high.start)
            listing.tables(limited_outputs=term._limited, is_limit_early=term._early)
            listing.tables(far_low=term._far[0], far_high=term._far[1])
            flags["limits"] = True
        elif isinstance(term, TerminalWeight):
            listing.define(TERMINAL_COLUMN=term._columns.start)
            flags["terminal"], steady = True, term.steady
        else:
            refuse(f"the objective has a term of the kind {type(term).__name__}, which has no C.")
    if steady:
        flags["steady"] = _add_steady_state(listing, steady, is_linear)
    return flags


def _add_tracking(listing: Listing, tracking: Tracking, steps: Array) -> bool:
    listing.define(REFERENCE_COLUMN=tracking.columns.start)
    listing.tables(is_output_early=tracking.early)
    if tracking._outputs is None:
        return False
    lags = tracking._time_constant
    remaining = [approach(np.ones(len(lags)), np.zeros((1, len(lags))), step[None], lags) for step in steps]
    listing.tables(reference_remaining=remaining)
    listing.function("present_outputs", _dense_program(tracking._outputs.function), "x _ u d p", "outputs")
    return True


def _dense_program(function: ca.Function) -> Program:
    symbols = [ca.SX.sym("argument", function.nnz_in(i)) for i in range(function.n_in())]
    return Program.of(ca.Function("dense", symbols, [ca.densify(each) for each in function.call(symbols)]))


def _add_steady_state(listing: Listing, steady: SteadyInputs, is_linear: bool) -> str:
    """From (d, p, the tracked setpoints) to (x, u): by Newton's method, or as an affine map that is read off."""
    plant, tracked = steady._plant, steady._tracked
    listing.define(TRACKED=len(tracked))
    listing.tables(tracked_outputs=tracked)
    nominal = plant.nominal
    if not is_linear:
        if len(tracked) != len(plant.inputs):
            refuse(
                f"the exported rti finds steady targets only for as many weighted outputs as inputs, and there are "
                f"{len(tracked)} for {len(plant.inputs)}. Set controller.input_target=nominal and "
                "controller.terminal_weight=none, or use controller=lmpc."
            )
        add_newton_step(listing, "toward_steady", steady._solver._tracker, steady._size)
        return "newton"

    def state_for(given: Array) -> Array:
        d, setpoints = np.split(given, [len(nominal.d)])
        if (point := steady._solver.near(nominal._replace(d=d), setpoints, steady._size)) is None:
            refuse("the linear model has no steady state for some setpoints. Set controller.input_target=nominal.")
        return np.r_[point.x, point.u]

    center = np.r_[nominal.d, plant.outputs.nominal[tracked]]
    sizes, at_center = np.r_[plant.disturbances.size, plant.outputs.size[tracked]], state_for(center)
    slopes = np.column_stack([state_for(center + change) - at_center for change in np.diag(sizes)]) / sizes
    program = Program()
    given = program.input(len(center) + len(nominal.p))[np.r_[: len(nominal.d), -len(tracked) : 0]]
    program.output(program.product(slopes, given - center) + at_center)
    listing.function("linear_steady_state", program, "given", "state")
    return "affine"


def _add_dead_time(listing: Listing, controller: Mpc | DeadTimeMpc) -> dict[str, Any]:
    if not isinstance(controller, DeadTimeMpc):
        listing.define(LEAD=0)
        return {"dead_time": False}
    lifted = controller._lifted
    listing.define(
        LEAD=lifted.lead, PAST_COMMANDS=len(controller._inputs.rows), PAST_D=len(controller._disturbances.rows)
    )
    listing.tables(
        remembered_input=lifted.remembered[0],
        remembered_age=lifted.remembered[1],
        repeated_disturbance=lifted.disturbances[0],
        repeated_age=lifted.disturbances[1],
        is_known_by_effect=controller._by_effect,
    )
    if (predictor := controller._predict) is None:
        return {"dead_time": True, "lead": False}
    listing.define(PREDICTION_INNER=len(predictor._size))
    listing.function("prediction_end", _dense_program(predictor._end.function), "inner known", "x _")
    if len(predictor._size):
        add_newton_step(listing, "toward_prediction", predictor._tracker, predictor._size)
    return {"dead_time": True, "lead": True, "collocates": bool(len(predictor._size))}
