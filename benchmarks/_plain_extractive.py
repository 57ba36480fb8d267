"""The extractive column's control problem, written directly for CasADi and IPOPT as a competent user would.

It is Radau collocation in SX, with a scaled objective, a small first barrier and the last solution as the start.
"""

from collections.abc import Mapping

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from loopwright.model.from_dompc import import_do_mpc

HORIZON, INTERVAL, DEGREE = 10, 5.0, 3
BOUNDS = {"x": (-0.001, 1.001), "M": (0.01, 5), "T": (273, 500), "V": (0, 5), "L": (0, 5), "Q": (0, 200)}
OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_init": 1e-3, "max_iter": 300}


class PlainCollocation:
    """`optimum` gives every variable and parameter, by name, at the economic optimum."""

    def __init__(self, optimum: Mapping[str, float]) -> None:
        import_do_mpc()  # first, to keep its warnings out of the report
        from loopwright.plants import extractive

        model = extractive.build()
        states, algebraics, inputs, parameters = (
            [name for name in list(group.keys()) if name != "default"] for group in (model.x, model.z, model.u, model.p)
        )
        off_target = 100 * (model.u["L_R"] - optimum["L_R"]) ** 2 + 500 * (model.u["Q"] - optimum["Q"]) ** 2
        cost = -model.aux["profit"] + 1e4 * (model.aux["purity"] - 99.5) ** 2 + off_target
        arguments = [group.cat for group in (model.x, model.z, model.u, model.tvp, model.p)]
        column = ca.Function("column", arguments, [model._rhs.cat, model._alg.cat, cost, model.aux["purity"]])
        slopes, _, weights = ca.collocation_coeff(ca.collocation_points(DEGREE, "radau"))
        values = [optimum[name] for name in parameters]

        measured, feed, slack = ca.SX.sym("x", len(states)), ca.SX.sym("z_E"), ca.SX.sym("slack")
        x, objective, variables, equations, purities = measured, 1e6 * slack, [], [], []
        for _ in range(HORIZON):
            u = ca.SX.sym("u", len(inputs))
            X, Z = ca.SX.sym("X", len(states), DEGREE), ca.SX.sym("Z", len(algebraics), DEGREE)
            rates, residuals, costs, purity = column.map(DEGREE)(X, Z, u, feed, values)
            variables += [u, ca.vec(X), ca.vec(Z)]
            equations += [ca.vec(ca.horzcat(x, X) @ slopes - INTERVAL * rates), ca.vec(residuals)]
            purities.append(purity.T + slack - 99.5)
            objective += INTERVAL * costs @ weights
            x = X[:, -1]

        names = (inputs + DEGREE * states + DEGREE * algebraics) * HORIZON
        lower, upper = zip(*(BOUNDS[name[0]] for name in names), (0, np.inf), strict=True)
        g = ca.vertcat(*equations, *purities)
        ubg = np.where(np.arange(g.numel()) < g.numel() - HORIZON * DEGREE, 0, np.inf)
        self._bounds = {"lbx": lower, "ubx": upper, "lbg": 0, "ubg": ubg}
        self._cold = self._guess = [*(optimum[name] for name in names), 0.0]
        nlp = {"x": ca.vertcat(*variables, slack), "p": ca.vertcat(measured, feed), "f": 1e-3 * objective, "g": g}
        self._solver = ca.nlpsol("plain", "ipopt", nlp, {"ipopt": OPTIONS, "print_time": False})

    def solve(self, state: NDArray[np.float64], feed: float) -> NDArray[np.float64]:
        """The first reflux and duty."""
        for guess in (self._guess, self._cold):
            self._guess = self._solver(x0=guess, p=[*state, feed], **self._bounds)["x"].elements()
            if self._solver.stats()["success"]:
                return np.array(self._guess[:2])
        raise RuntimeError(f"plain collocation failed: {self._solver.stats()['return_status']}")
