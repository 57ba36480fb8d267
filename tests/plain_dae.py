"""Solves a do-mpc DAE by variable name with CasADi and NumPy alone, to check equations apart from the runner."""

import casadi as ca
import numpy as np


class PlainDae:
    """A point is a dict of values by name: states, algebraic states, inputs, disturbances and parameters."""

    def __init__(self, model):
        groups = (model.x, model.z, model.u, model.tvp, model.p)
        self.states, self.algebraic, *given = (_names(group) for group in groups)
        self.names = [*self.states, *self.algebraic, *(name for names in given for name in names)]
        self.expressions = _names(model.aux)
        symbols = ca.vertcat(*(group.cat for group in groups))
        rates, residuals = model._rhs.cat, model._alg.cat
        equations = ca.vertcat(rates, residuals)
        self._equations = ca.Function("equations", [symbols], [equations])
        self._jacobian = ca.Function("jacobian", [symbols], [ca.jacobian(equations, symbols)])
        self._expressions = ca.Function("expressions", [symbols], [model.aux[name] for name in self.expressions])
        self._dae = {"x": model.x.cat, "z": model.z.cat, "ode": rates, "alg": residuals}
        self._dae["p"] = symbols[model.n_x + model.n_z :]

    def steady(self, point, fixed=(), free=()):
        """The steady state, in which the inputs named in `free` hold the variables named in `fixed`."""
        unknowns = [name for name in (*self.states, *self.algebraic, *free) if name not in fixed]
        return self._newton(point, unknowns, slice(None))

    def consistent(self, point):
        """The point with its algebraic equations solved."""
        return self._newton(point, self.algebraic, slice(len(self.states), None))

    def after(self, point, duration):
        """Where the plant is after `duration` with its inputs held."""
        # Without its own initialisation IDAS assumes zero slopes, so its first step has to be tiny.
        options = {"calc_ic": False, "step0": 1e-8, "abstol": 1e-8, "reltol": 1e-8}
        integrate = ca.integrator("plant", "idas", self._dae, 0, duration, options)
        x, z, p = np.split(self._vector(self.consistent(point)), np.cumsum([len(self.states), len(self.algebraic)]))
        end = integrate(x0=x, z0=z, p=p)
        values = ca.vertcat(end["xf"], end["zf"]).elements()
        return self.consistent(point | dict(zip(self.states + self.algebraic, values, strict=True)))

    def rates(self, point):
        """The derivative of each state."""
        return dict(zip(self.states, self._equations(self._vector(point)).elements(), strict=False))

    def algebraic_jacobian(self, point):
        """dg/dz, which is regular if the index is 1."""
        return self._slopes(point, self.algebraic)[len(self.states) :]

    def linearised(self, point, by):
        """Derivatives of the rates and of the algebraic states by the variables `by`, with g = 0 maintained."""
        f_by, g_by = np.split(self._slopes(point, by), [len(self.states)])
        f_z, g_z = np.split(self._slopes(point, self.algebraic), [len(self.states)])
        z_by = -np.linalg.solve(g_z, g_by)
        return f_by + f_z @ z_by, dict(zip(self.algebraic, z_by, strict=True))

    def time_constants(self, point):
        """From the slowest to the fastest; negative for an unstable mode."""
        A, _ = self.linearised(point, self.states)
        return -1 / np.sort(np.linalg.eigvals(A).real)[::-1]

    def _vector(self, point):
        return np.array([point[name] for name in self.names], dtype=float)

    def _slopes(self, point, by):
        return self._jacobian(self._vector(point)).full()[:, [self.names.index(name) for name in by]]

    def _newton(self, point, unknowns, rows):
        """Halves each step until the next one, taken with the same Jacobian, is shorter; adds the expressions."""
        columns = [self.names.index(name) for name in unknowns]
        values = self._vector(point)
        scale = np.maximum(abs(values[columns]), 1)
        for _ in range(60):
            inverse = np.linalg.inv(self._jacobian(values).full()[rows, columns])
            step = inverse @ self._equations(values).full()[rows, 0]
            length = np.linalg.norm(step / scale)
            for damping in 0.5 ** np.arange(20):
                trial = values.copy()
                trial[columns] -= damping * step
                next_step = inverse @ self._equations(trial).full()[rows, 0]
                if length < 1e-8 or np.linalg.norm(next_step / scale) < length:
                    break
            values = trial
            if length < 1e-8:
                results = map(float, (*values, *self._expressions(values)))
                return dict(zip(self.names + self.expressions, results, strict=True))
        raise AssertionError("Newton's method did not converge")


def _names(group):
    names = group.keys()
    return [name for name in names if name != "default"]
