"""The buffers of `step.c`, and its calls."""

from functools import partial
from pathlib import Path

import casadi as ca
import numpy as np

from .....numerics.c_library import Library, Record, aligned_zeros, c_library, padded
from .....numerics.symbolic import Array, column, nonzeros
from .....numerics.tape import interval_rows, tape_library, taped
from ....problem.problem import Problem
from ....problem.stage import Data
from ..interval import SLACK_RIDGE, Interval, Iterate
from .linearisation import Backend, CompiledLinearisation, pivots_at
from .pivots import Pivots

# Corrections of the guessed active set before the interior-point method takes over. Priced slacks make them cycle.
_CORRECTIONS, _CORRECTIONS_WITH_SLACKS = 12, 2
_NUMBERS_OF_A_SIDE = 9  # as in interior_point.c


def compiled_iteration(problem: Problem, interval: Interval) -> "CompiledIteration | None":
    """None without a working compiler, or if the model's equations are singular at the nominal point."""
    tapes, kernels = tape_library(), c_library(Path(__file__).with_name("step.c"))
    if tapes is None or kernels is None:
        return None
    pivots = pivots_at(interval, problem.plant.nominal, problem.grid.steps[0])
    return None if pivots is None else CompiledIteration(_InProcess(tapes, kernels), problem, interval, pivots)


class _InProcess:
    def __init__(self, tapes: Library, kernels: Library) -> None:
        self.taped, self.record = partial(taped, tapes), kernels.record


class CompiledIteration:
    def __init__(self, backend: Backend, problem: Problem, interval: Interval, pivots: Pivots) -> None:
        count, nu = len(problem.grid), interval.nu
        self._interval, self._last = interval, count - 1
        rows = np.zeros((count + 1, interval.width))  # the first holds the inputs before the horizon
        self._table, self._u_prev = rows[1:], rows[0, interval.u]
        self._duals = np.zeros((count, nu + interval.ns + interval.nc))
        self._new_table, self._new_duals = self._table.copy(), self._duals.copy()
        self._x, self._u_min, self._u_max = np.zeros(interval.nx), np.zeros((count, nu)), np.zeros((count, nu))
        self._q = np.zeros((count, interval.quadratic.size1_in("q")))
        self._linear = linear = CompiledLinearisation(backend, interval, pivots, self._table)

        # The terms' arguments (v[used], u, u_prev, s) have these places in a = (s, u, u_prev, v).
        passed = interval.ns + 2 * nu
        self._places = np.r_[passed + interval.used, interval.ns : passed, : interval.ns].astype(np.intc)
        terms = _terms_function(interval)
        self._hessians, gradients, self._row_slopes, row_values = results = [
            interval_rows(count, terms.nnz_out(i)) for i in range(4)
        ]
        inputs = rows[:, interval.u]
        arguments = [linear.signals[:count], inputs[1:], inputs[:-1], self._table[:, interval.s]]
        self._terms = backend.taped(terms, count, [*arguments, linear.other_d, linear.other_p, self._q], results)

        self._riccati = self._riccati_record(backend, count)
        self._qp = self._qp_record(backend, problem)
        guarded = np.r_[np.zeros(interval.ns), np.ones(nu), interval.hard]
        self._step = backend.record(
            "Step",
            elimination=linear.record,
            qp=self._qp,
            width=interval.width,
            term_arguments=interval.na,
            most_corrections=_CORRECTIONS_WITH_SLACKS if interval.ns else _CORRECTIONS,
            has_bounds=interval.has_bounds,
            slack_ridge=SLACK_RIDGE,
            argument_places=self._places,
            unknowns=pivots.columns.astype(np.intc),
            argument_sizes=np.r_[problem.slack_size, np.tile(interval.sizes[interval.u], 2), interval.signal_sizes],
            column_sizes=interval.sizes,
            row_low=interval.row_low.astype(float),
            row_high=interval.row_high.astype(float),
            column_low=interval.low,
            column_high=interval.high,
            x=self._x,
            u_min=self._u_min,
            u_max=self._u_max,
            table=self._table,
            duals=self._duals,
            signals=linear.signals,
            gradients=gradients,
            rows=row_values,
            known_hessians=np.zeros_like(self._hessians),
            known_row_slopes=np.zeros_like(self._row_slopes),
            new_table=self._new_table,
            new_duals=self._new_duals,
            guarded_intervals=problem.config.apply_move,
            is_guarded=guarded.astype(np.intc),
            margins=np.zeros((problem.config.apply_move, len(guarded), 2)),
        )
        self._prepare, self._take, self._hold = map(self._step.bound, ("prepare_step", "take_step", "take_held_step"))
        # The disturbances and parameters that are loaded, that were linearised at, and that the offsets hold.
        self._loaded = self._linearised = self._forced = b"none"
        self._is_linearised = False
        self.forget()

    def _riccati_record(self, backend: Backend, count: int) -> Record:
        interval, places, ld = self._interval, self._places, self._linear.width
        nx, nv, controls = interval.nx, interval.nv, interval.nu + interval.ns
        passed, limits = controls + interval.nu, controls + interval.nc
        hessian, row_slopes = interval.quadratic.sparsity_out("hessian"), interval.quadratic.sparsity_out("columns")
        hessian_row, hessian_column = (places[np.array(index, int)] for index in hessian.get_triplet())
        row_argument, row_of_entry = (np.array(index, int) for index in row_slopes.get_triplet())
        row_signals = np.zeros(interval.nc, np.intc)
        np.maximum.at(row_signals, row_of_entry, places[row_argument] + 1 - passed)
        return backend.record(
            "Riccati",
            count=count,
            nx=nx,
            nu=interval.nu,
            ns=interval.ns,
            nv=nv,
            nc=interval.nc,
            ld=ld,
            hessian_entries=hessian.nnz(),
            row_entries=row_slopes.nnz(),
            least_signals=max(nx, int(hessian_row.max(initial=0)) + 1 - passed),
            hessian_row=hessian_row,
            hessian_column=hessian_column,
            row_start=np.array(row_slopes.colind(), np.intc),
            row_argument=places[row_argument],
            row_signals=row_signals,
            slopes=self._linear.slopes,
            hessians=self._hessians,
            row_slopes=self._row_slopes,
            start=np.zeros(nx),
            modes=np.zeros((count, controls), np.intc),
            factors=aligned_zeros(count, ld, ld),
            work=aligned_zeros(padded(passed + nv) + 1, padded(passed + nv) + ld),
            y=interval_rows(count, ld),
            **_zeros(count, gradients=passed + nv, gaps=nx, dv=nv, weights=limits, forces=limits, values=limits),
            **_zeros(count, targets=controls, inverses=controls, pulls=controls, reactions=controls),
        )

    def _qp_record(self, backend: Backend, problem: Problem) -> Record:
        interval, (count, limits) = self._interval, self._duals.shape
        return backend.record(
            "Qp",
            riccati=self._riccati,
            common_rows=len(problem.constraint_min),
            is_held=(~problem.grid.free).astype(np.intc),
            sides=np.zeros((count, limits), np.intc),
            barrier_limits=np.zeros((count, 2 * limits), np.intc),
            **_zeros(count, low=limits, high=limits, sizes=limits, duals=limits, held_offsets=interval.nu),
            **_zeros(count, ridges=interval.nu + interval.ns, barrier=2 * limits * _NUMBERS_OF_A_SIDE),
        )

    def buffers(self) -> dict[str, Array]:
        """What `load` and `linearise` fill and `step` leaves, for exported C to do the same."""
        linear = self._linear
        loaded = {"x": self._x, "u_prev": self._u_prev, "q": self._q, "u_min": self._u_min, "u_max": self._u_max}
        model = {"d": linear.other_d, "p": linear.other_p, "model_d": linear.d, "model_p": linear.p, "dt": linear.dt}
        stepped = {"new_table": self._new_table, "new_duals": self._new_duals}
        return loaded | model | stepped | {"table": self._table, "duals": self._duals}

    def forget(self) -> None:
        self._is_scaled = False

    def load(self, data: Data) -> bool:
        """Take in a sample's numbers, and say whether the model is the same as before."""
        model = data.d.tobytes() + data.p.tobytes() + data.dt.tobytes()
        is_same, self._loaded, self._dt = model == self._loaded, model, data.dt
        if not is_same:
            self._linear.other_d[:], self._linear.other_p[:] = data.d, data.p
        self._x[:], self._u_prev[:], self._q[:] = data.x, data.u_prev, data.q
        self._u_min[:], self._u_max[:] = data.u_min, data.u_max
        return is_same

    def linearise(self, iterate: Iterate) -> bool:
        """Whether this path can go on from there."""
        linear = self._linear
        self._table[:], self._duals[:] = iterate
        if self._linearised != self._loaded:
            linear.d[:], linear.p[:], linear.dt[:, 0] = linear.other_d, linear.other_p, self._dt
        self._linearised = self._forced = self._loaded
        self._is_linearised, self._riccati.fields.stale = linear.update(), self._last
        if not self._is_scaled:
            self._terms()
            self._qp.fields.typical = self._interval.typical_curvature(self._hessians)
            self._is_scaled = True
        return self._is_linearised

    def defect(self) -> float:
        """How far the linearised iterate's inner unknowns are from solving their equations, in sizes."""
        return self._linear.record.fields.defect

    def expect_other_data(self) -> None:
        """Build now what steps for other disturbances and parameters will need."""
        _ = self._linear.forcing

    def factorise(self) -> None:
        """Do beforehand what a step with the iterate's own active set needs of the matrices."""
        self._step.fields.damping = 0.0
        if self._evaluate():
            self._prepare()

    def step(self, duals: Array | None = None, damping: float = 0.0) -> tuple[Iterate, float] | None:
        """The full step's end and size, for the loaded data. `duals` replace the iterate's as the guess.

        `damping` is a curvature for the moves, against the objective's change over a variable's size.
        """
        self._step.fields.damping = damping
        if duals is not None:
            self._duals[:] = duals
        if self._evaluate() and self._take():
            return Iterate(self._new_table.copy(), self._new_duals.copy()), self._step.fields.size
        return None

    def held_step(self) -> tuple[Array, float] | None:
        """The last step's table for the loaded data, with the same active limits, and the share of the change that
        keeps the hard limits up to the move that is applied."""
        self._duals[:] = self._new_duals
        return (self._new_table.copy(), self._step.fields.share) if self._evaluate() and self._hold() else None

    def _evaluate(self) -> bool:
        if not self._is_linearised:
            return False
        if self._forced != self._loaded:
            self._linear.force()
            self._forced = self._loaded
        self._terms()
        return True


def _zeros(count: int, **widths: int) -> dict[str, Array]:
    return {name: np.zeros((count, width)) for name, width in widths.items()}


def _terms_function(interval: Interval) -> ca.Function:
    """(v, u, u_prev, s, d, p, q) -> the nonzeros of `interval.quadratic`."""
    sizes = {"v": interval.nv, "u": interval.nu, "u_prev": interval.nu, "s": interval.ns}
    sizes |= {name: interval.quadratic.size1_in(name) for name in "dpq"}
    v, u, u_prev, s, *given = symbols = [ca.SX.sym(name, size) for name, size in sizes.items()]
    hessian, gradient, columns, rows = interval.quadratic(column([v[interval.used.tolist(), :], u, u_prev, s]), *given)
    results = [nonzeros(hessian), gradient, nonzeros(columns), column([rows])]
    return ca.Function("terms", symbols, results, {"cse": True})
