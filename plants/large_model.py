"""A do-mpc model that sets up quickly with hundreds of scalar variables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
from casadi.tools import entry, struct_symSX
from do_mpc.model import Model


class LargeModel(Model):
    """A continuous SX model that keeps the symbols `set_variable` returned.

    do-mpc's `setup` makes new symbols and copies every equation once per variable to put them in. That takes
    seconds for a column, and the differential and algebraic equations no longer share their subexpressions.
    """

    rhs_list: list[dict[str, Any]]

    def __init__(self) -> None:
        super().__init__("continuous", "SX")

    def set_equations(
        self, rates: Mapping[str, ca.SX], residuals: Mapping[str, ca.SX], expressions: Mapping[str, ca.SX]
    ) -> None:
        """Set the states' derivatives, the algebraic equations and the named expressions, then set the model up.

        Subexpressions that occur twice are merged, so the equations may call a property as often as reads best.
        """
        merged = iter(ca.cse([*rates.values(), *residuals.values(), *expressions.values()]))
        for names, declare in ((rates, self.set_rhs), (residuals, self.set_alg), (expressions, self.set_expression)):
            for name in names:
                declare(name, next(merged))
        self.setup()

    def setup(self) -> None:
        """do-mpc's set-up, without the symbolic A and B, which are quadratic in size. They are made on first use."""
        rates = self.rhs_list
        self.rhs_list = [rate | {"expr": ca.DM.zeros(rate["expr"].shape)} for rate in rates]
        super().setup()
        for rate in rates:
            self._rhs[rate["var_name"]] = rate["expr"]
        self._rhs_fun = self._function("rhs_fun", self._rhs)
        del self.A_fun, self.B_fun

    @cached_property
    def A_fun(self) -> ca.Function:
        return self._function("A_fun", ca.jacobian(self._rhs, self._x))

    @cached_property
    def B_fun(self) -> ca.Function:
        return self._function("B_fun", ca.jacobian(self._rhs, self._u))

    def _function(self, name: str, result: Any) -> ca.Function:
        arguments = ["_x", "_u", "_z", "_tvp", "_p", "_w"]
        return ca.Function(name, [getattr(self, kind) for kind in arguments], [result], arguments, ["_rhs"])

    def _convert2struct(self, var_dict: dict[str, list[Any]]) -> Any:
        symbols = zip(var_dict["name"], var_dict["var"], strict=True)
        return struct_symSX([entry(name, sym=symbol) for name, symbol in symbols])

    def _substitute_struct_vars(self, var_dict_list: Any, sym_struct_list: Any, expr: Any) -> Any:
        return expr
