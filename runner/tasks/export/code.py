"""The C file of a job's parts."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ...controllers.pid.controller import Pid
from ...job.parts import Parts
from ...loop.actuators import limiter
from .c_text import comment, number, without_unused, words
from .estimation import add_estimator
from .listing import Listing
from .runtime import runtime

NAME, CAPITALS = "@name@", "@NAME@"  # stand for `export.name` until it is known to clash with nothing


class Code(NamedTuple):
    text: str
    memory: int  # bytes in the programs' and the solver's buffers


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": comment, "number": number}
    return environment


def controller_code(parts: Parts) -> Code:
    """It holds no text of the user's."""
    plant, listing = parts.plant, Listing()
    listing.define(
        NU=len(plant.inputs),
        NY=len(plant.outputs),
        MEASUREMENTS=len(plant.measurements),
        PLANT_X=len(plant.states),
        PLANT_D=len(plant.disturbances),
    )
    listing.tables(
        nominal_u=plant.nominal.u,
        nominal_setpoints=plant.outputs.nominal,
        output_min=plant.outputs.min,
        output_max=plant.outputs.max,
        is_measured=plant.disturbances.measured,
    )
    listing.function("limit_command", limiter(plant.inputs), "wanted last", "command is_finite")
    controller, estimator = _add_controller(listing, parts), add_estimator(listing, parts.estimator)
    text = (
        templates()
        .get_template("controller.c.j2")
        .render(
            listing=listing,
            runtime=runtime(listing.operations, with_solver=controller["template"] != "pid"),
            estimator=estimator,
            controller=controller,
            name=NAME,
            NAME=CAPITALS,
        )
    )
    memory = sum(length * (8 if kind == "double" else 4) for kind, length in listing.members.values())
    return Code(without_unused(text), memory)


def private_words(code: Code) -> set[str]:
    return words(code.text.replace(NAME, "0").replace(CAPITALS, "0"))


def _add_controller(listing: Listing, parts: Parts) -> dict[str, Any]:
    controller: Any = parts.controller
    if not isinstance(controller, Pid):
        from .predictive import add_mpc  # late, as PID needs none of the solvers

        return add_mpc(listing, controller)
    kernel, registers = controller.step(parts.estimator.filters)
    signals = "number measured previous overridden setpoints low high x z u d p _"
    listing.function("pid_step", kernel.program, signals, "command", registers)
    return {"template": "pid"}
