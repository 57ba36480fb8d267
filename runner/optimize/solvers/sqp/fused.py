"""The stage-wise iteration of a small plant without a compiler: two calls into CasADi, and little Python between."""

import math

import casadi as ca
import numpy as np

from ....numerics.symbolic import Array, Buffers, Mapped, by_interval
from ...problem.stage import Data
from .interval import Interval, Iterate
from .riccati import Kernels
from .sweep import Sweep

_MOST_GUESSES = 12  # of the active set, which may cycle


class FusedIteration:
    def __init__(self, kernels: Kernels, interval: Interval, count: int) -> None:
        self._interval, self._terms = interval, Mapped(interval.quadratic, count)
        linearise, terms, backward, forward = (
            Sweep(kernel, backward=kernel is kernels.backward)
            for kernel in (kernels.linearise, kernels.terms, kernels.backward, kernels.forward)
        )

        sizes = {name: interval.quadratic.size1_in(name) for name in ("d", "p", "q")}
        sizes |= {"table": interval.width, "duals": interval.nu + interval.ns + interval.nc, "dt": 1, "free": 1}
        sizes |= {"u_min": interval.nu, "u_max": interval.nu, "constants": 2 * interval.nc + 1}
        sizes |= {name: kernels.linearise.size1_out(i) for i, name in enumerate(("values", "signals", "inner"), 1)}
        given = {name: ca.MX.sym(name, size, count) for name, size in sizes.items()}
        given |= {"x": ca.MX.sym("x", interval.nx), "u_prev": ca.MX.sym("u_prev", interval.nu)}

        def of(names: str) -> list[ca.MX]:
            return [given[name] for name in names.split()]

        nothing = ca.MX(0, 1)
        earlier = ca.horzcat(given["u_prev"], given["table"][interval.u, : count - 1])
        _, curvature, slopes = terms(nothing, *of("table values"), earlier, *of("d p q"))
        shared = [*of("table duals values signals"), slopes, *of("u_min u_max free")]
        _, laws = backward(ca.MX.zeros(kernels.backward.size1_in(0)), *shared, earlier, curvature, given["constants"])
        start = ca.vertcat(given["x"], ca.MX.zeros(interval.nu + 3))
        tally, *stepped = forward(start, *shared, given["inner"], laws, given["constants"])

        self._step = Buffers(ca.Function("step", list(given.values()), [*stepped, tally[-3:]]))
        buffers = zip(given.items(), self._step.inputs, strict=True)
        self._given = {name: by_interval(buffer, symbol.size2()) for (name, symbol), buffer in buffers}
        self._new_table, self._new_duals = (by_interval(buffer, count) for buffer in self._step.outputs[:2])
        # The linearisation reads and writes the step's own buffers.
        model = ca.Function("linearise", of("table d p dt"), linearise(nothing, *of("table d p dt"))[1:])
        names = ("table", "d", "p", "dt", "values", "signals", "inner")
        self._linearise = Buffers(model, shared=[self._given[name].reshape(-1) for name in names])
        self._given["constants"][:, :-1] = [*interval.row_low, *interval.row_high]
        self._inner_sizes = interval.sizes[interval.w]
        self._corrections = self._given["inner"][:, sizes["inner"] - interval.nw :]  # the affine maps' last column
        self._model = b""
        self.forget()

    def forget(self) -> None:
        self._is_scaled = False

    def load(self, data: Data) -> bool:
        """Take in a sample's numbers, and say whether the model is the same as before."""
        given, model = self._given, data.d.tobytes() + data.p.tobytes() + data.dt.tobytes()
        is_same, self._model = model == self._model, model
        if not is_same:
            given["d"][:], given["p"][:], given["dt"][:, 0], given["free"][:, 0] = data.d, data.p, data.dt, data.free
        given["x"][:], given["u_prev"][:], given["q"][:] = data.x, data.u_prev, data.q
        given["u_min"][:], given["u_max"][:] = data.u_min, data.u_max
        return is_same

    def linearise(self, iterate: Iterate) -> bool:
        self._given["table"][:], self._given["duals"][:] = iterate
        self._linearise.run()
        if not self._is_scaled:
            self._given["constants"][:, -1], self._is_scaled = self._typical_curvature(iterate.table), True
        return True

    def defect(self) -> float:
        """How far the linearised iterate's inner unknowns are from solving their equations, in sizes."""
        return np.abs(self._corrections / self._inner_sizes).max(initial=0)

    def step(self) -> tuple[Iterate, float] | None:
        """The full step's end and size, unless the guesses of the active set do not settle."""
        for _ in range(_MOST_GUESSES):
            self._step.run()
            corrections, size, total = self._step.outputs[2].tolist()
            if not math.isfinite(total):
                break
            if not corrections:
                return Iterate(self._new_table.copy(), self._new_duals.copy()), size
            self._given["duals"][:] = self._new_duals
        return None

    def _typical_curvature(self, table: Array) -> float:
        interval = self._interval
        u = table[:, interval.u]
        arguments = np.concatenate([self._given["values"][:, interval.used], u, u, table[:, interval.s]], axis=1)
        return interval.typical_curvature(self._terms.evaluate(arguments, *(self._given[name] for name in "dpq"))[0])
