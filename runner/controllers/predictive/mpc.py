"""Model predictive control that solves its problem anew at every sample."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...base.errors import SolveFailure, UserError, listed
from ...model.channels import Channels
from ...model.dynamics import Point
from ...model.linear import linearised
from ...model.plant import Plant
from ...model.steady import Consistent
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...optimize.problem.problem import Problem, Solution, Solver
from ...optimize.problem.stage import Data
from ...scenario.sample import Plan, Sample
from ...schema.kinds import load
from ...schema.mpc import MpcConfig
from ...schema.sqp import SqpOptions
from ..base import Controller
from .expansion import checked_curvatures
from .linear_law import linear_law

_SOLVERS = {
    "dompc": "optimize.solvers.dompc:DompcSolver",
    "sqp": "optimize.solvers.sqp:SqpSolver",
    "interior_point": "optimize.solvers.sparse.solver:SparseSolver",
    "active_set": "optimize.solvers.sparse.solver:SparseSolver",
}


class Mpc(Controller):
    """Keeps the last good plan, for the fallback. Subclasses change `make_problem`, `make_solver` or `solve`."""

    config: MpcConfig
    against_dead_time: ClassVar[str] = ""  # why it cannot serve a plant with dead time, if it cannot

    def __init__(self, plant: Plant, config: MpcConfig) -> None:
        super().__init__(plant, config)
        self.problem = self.make_problem()
        self.solver = self.make_solver()
        self.lookahead = int(self.problem.grid.offsets[-1]) + 1
        self.tuning = self.problem.tuning | self.solver.tuning
        # Notes and not refusals, so that one sweep can cover several solvers.
        sqp = config.sqp.model_copy(update={"compile": True}) if self.linear else config.sqp
        for key, solver, is_set in (("sqp", "sqp", sqp != SqpOptions()), ("ipopt", "dompc", config.ipopt)):
            if is_set and (self.linear or config.solver != solver):
                self.notes.append(f"controller.{key} has no effect here: it is for nonlinear MPC with solver={solver}.")
        if self.problem.terminal and config.terminal_weight == "auto":
            self.notes.append(
                "An unstable mode would run away under this objective, so the prediction ends with the cost to go of "
                "the linear-quadratic regulator. controller.terminal_weight=none leaves that out."
            )
        self._guess = plant.inputs.per_name(
            config.input_guess, np.nan, "controller.input_guess", f"an input of {plant.name}"
        )
        self._last: tuple[Sample, Data, Solution] | None = None

    def make_problem(self) -> Problem:
        return Problem(self.plant, self.config)

    def make_solver(self) -> Solver:
        return load(_SOLVERS[self.config.solver])(self.problem)

    def solve(self, sample: Sample, data: Data) -> Solution:
        return self.solver.solve(data)

    def begin(self, sample: Sample) -> None:
        self._last = None
        self.problem.reset()
        self.restart(sample)

    def restart(self, sample: Sample) -> None:
        """Start the solver from the present estimate and `input_guess`."""
        inputs = np.where(np.isnan(self._guess), sample.previous, self._guess)
        z = sample.estimate.z[: len(self.problem.plant.algebraics)]
        self.solver.reset(sample.estimate._replace(z=z, u=inputs.clip(self.plant.inputs.min, self.plant.inputs.max)))

    def decide(self, sample: Sample) -> Array:
        if self.config.reset_guess and self._last and (sample.setpoint != self._last[0].setpoint).any():
            self.restart(sample)
        data = self.problem.data(sample)
        try:
            solution = self.solve(sample, data)
        except SolveFailure as failure:
            if not data.overridden.any():
                raise
            self._plan_for_release(sample)
            names = listed([self.plant.inputs.names[i] for i in np.flatnonzero(data.overridden)])
            raise SolveFailure(f"{failure} with {names} overridden") from None
        move = solution.u[self.config.apply_move - 1]
        if not all(map(math.isfinite, move.tolist())):
            raise SolveFailure("the solver's answer is not finite")
        self._last = sample, data, solution
        return np.minimum(np.maximum(move, self.plant.inputs.min), self.plant.inputs.max)

    def _plan_for_release(self, sample: Sample) -> None:
        """A fallback that counts on the overridden inputs. An old plan would leave the others without feedback."""
        with suppress(SolveFailure):
            data = self.problem.data(replace(sample, overrides=None))
            solution = self.solve(sample, data)
            if np.isfinite(solution.u).all():
                self._last = sample, data, solution

    def fallback(self, sample: Sample) -> Array:
        """What the last good plan holds for this instant."""
        if self._last is None:
            return super().fallback(sample)
        planned, _, solution = self._last
        interval = self.problem.grid.interval_at(sample.time - planned.time) + self.config.apply_move - 1
        inputs = self.followed(solution, sample, sample.time - planned.time).u
        return inputs[min(interval, len(inputs) - 1)].clip(self.plant.inputs.min, self.plant.inputs.max)

    def followed(self, solution: Solution, sample: Sample, age: float) -> Solution:
        """What the fallback follows of a solution that was found that long before the sample."""
        return solution

    def plan(self) -> Plan | None:
        if self._last is None:
            return None
        sample, data, solution = self._last
        return self.plan_of(sample, data, solution, np.tile(data.p, (len(data.dt), 1)))

    def plan_of(self, sample: Sample, data: Data, solution: Solution, parameters: Array) -> Plan:
        """`parameters` has a row for each interval."""
        plant, n = self.problem.plant, int(np.count_nonzero(data.dt))
        outputs = plant.dynamics.signals(plant.outputs.names)
        points = [(data.x, data.z, data.u_prev, data.d_at[0], parameters[0])]
        points += [(solution.x[j + 1], solution.z[j], solution.u[j], data.d_at[j + 1], parameters[j]) for j in range(n)]
        predicted = np.array([outputs(*point).full().ravel() for point in points])
        start = np.where(self.problem.weights.reference_time_constant > 0, predicted[0], sample.setpoint)
        tracking = self.problem.tracking
        references = np.vstack([start, data.q[:n, tracking.columns]])
        if (early := tracking.early).any():  # as in a run's rows, these fit the input that acts from their instant
            references[:-1, early] = references[1:, early]
            predicted[:-1, early] = self._after_moves(data, solution, parameters[:n])[:, early]
        return Plan(
            sample.time + np.append(0, np.cumsum(data.dt[:n])),
            np.vstack([solution.u[:n], solution.u[n - 1]]),
            solution.x[: n + 1].copy(),
            predicted,
            references,
        )

    def tracked(self) -> Array:
        return self.problem.weights.output_weight > 0

    def linear_form(self, filtered: bool) -> StateSpace | None:
        return linear_law(self.problem)

    def _after_moves(self, data: Data, solution: Solution, parameters: Array) -> Array:
        """The outputs at the start of each interval. They are NaN where the algebraic equations have no solution."""
        plant = self.problem.plant
        consistent = Consistent(plant.dynamics, plant.algebraics.size)
        outputs = np.full((len(parameters), len(plant.outputs)), np.nan)
        for j, p in enumerate(parameters):
            point = Point(solution.x[j], solution.z[j], solution.u[j], data.d_at[j], p)
            with suppress(SolveFailure):
                outputs[j] = plant.dynamics.values(point._replace(z=consistent(point)), plant.outputs.names)
        return outputs


class Nmpc(Mpc):
    """On the plant's own equations."""


class Lmpc(Mpc):
    """On the model linearised at the nominal point."""

    linear = True

    def make_problem(self) -> Problem:
        plant, config = self.plant, self.config
        if plant.inputs.integer.any():
            raise UserError(f"controller=lmpc solves a QP, but {plant.name} has integer inputs. Use controller=nmpc.")
        if config.points != "ends":
            config = config.model_copy(update={"points": "ends"})
            self.notes.append("lmpc is discretised exactly, so its terms count at the ends of the intervals.")
        asked = {*plant.outputs.names, *config.running_cost, *config.terminal_cost, *config.constraints}
        # A misspelt name is answered with the list of all the names.
        names = list(asked) if asked <= set(plant.dynamics.signal_names) else None
        dynamics = linearised(plant.dynamics, plant.nominal, names)
        nominal = plant.nominal._replace(z=np.zeros(0))
        linear = replace(plant, dynamics=dynamics, nominal=nominal, algebraics=Channels.of(()))
        return Problem(linear, config, curvatures=checked_curvatures(plant, dynamics, config))

    def make_solver(self) -> Solver:
        if self.config.solver in ("dompc", "sqp"):  # the nonlinear solvers' names, so that one sweep can cover both
            return load("optimize.solvers.linear_recursion:linear_solver")(self.problem)
        return super().make_solver()
