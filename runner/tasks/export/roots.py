"""Newton's method on the equations of a `Tracker`, for `find_root` in templates/root.c.j2."""

import casadi as ca

from ...numerics.newton import Tracker
from ...numerics.program import Program
from ...numerics.symbolic import Array
from .listing import Listing


def add_newton_step(listing: Listing, name: str, tracker: Tracker, size: Array) -> None:
    """The function gives the next point, and the sums of squares of the step over `size` and of the residual."""
    program, function = Program(), tracker.residual.function
    point, known = (program.input(function.nnz_in(i)) for i in range(2))

    def terms(point: ca.SX, known: ca.SX) -> list[ca.SX]:
        residual = function(point, known)
        return [residual, ca.jacobian(residual, point)]

    residual, slope = program.formula(terms, point, known)
    step = program.solve(slope.reshape(len(size), len(size)), residual)
    program.output(point - step, program.squares(step / size), program.squares(residual))
    listing.function(name, program, "point known", "next step_squares residual_squares")
    listing.define(ROOT_SIZE=max(len(size), int(listing.sizes.get("ROOT_SIZE", 0))))
