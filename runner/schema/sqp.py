"""The keys under `controller.sqp`."""

from typing import Literal

from .base import Section


class SqpOptions(Section):
    hessian: Literal["auto", "gauss_newton", "exact"] = "auto"
    qp: Literal["auto", "condensed", "sparse"] = "auto"
    safeguard: bool = True
    compile: bool = True
