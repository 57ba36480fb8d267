"""The keys under `controller.sqp`."""

from typing import Literal

from .base import Section


class SqpOptions(Section):
    hessian: Literal["auto", "gauss_newton", "exact"] = "auto"
    """The Hessian of the QP. `auto` is Gauss-Newton and turns exact in a slow solve; for most economic costs and
    nonlinear equality constraints it starts exact. A solve is slow after 12 iterations."""
    qp: Literal["auto", "condensed", "sparse"] = "auto"
    """Whether the QP is `condensed` to the moves and slacks, or stays `sparse`. `auto` chooses by the problem's size,
    and tries a Riccati recursion first."""
    safeguard: bool = True
    """Whether `rti` solves to convergence, in its preparation, when its iterate has strayed from the model. With false
    it is the plain real-time iteration."""
    compile: bool = True
    """Whether `sqp`, `rti` and `lmpc` use their compiled recursion, if there is a C compiler. The results differ only
    by rounding and the solver's tolerance."""
