"""The keys of the predictive controllers. A key left at null is derived from the plant."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import Bound, Count, NonNegative, Number, OneOrMore, PerName, Positive, Section, check_order
from .controller import ControllerConfig
from .sqp import SqpOptions

MAX_HORIZON = 2000

Discretization = Literal["radau", "legendre", "lobatto", "backward", "central", "forward", "rk4"]


class Constraint(Section):
    """Limits on a named variable or expression. With a `weight` they are soft, at that cost per unit of violation."""

    min: Bound | None = None
    max: Bound | None = None
    equal: Number | None = None
    weight: Positive | None = None
    shared_slack: bool = False  # pay once for the worst point, not at every point

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_order(self.min, self.max)
        if (self.equal is None) == (self.min is None and self.max is None):
            raise ValueError("give either equal, or min, max or both.")
        if self.shared_slack and self.weight is None:
            raise ValueError("shared_slack is true, but only a soft constraint has a slack. Give it a weight.")
        return self


class MpcConfig(ControllerConfig):
    default_estimator: str = "ekf"
    solver: Literal["dompc", "sqp", "interior_point", "active_set"] = "dompc"
    max_iterations: Count | None = None
    tolerance: Positive | None = None
    ipopt: dict[str, Any] = {}
    sqp: SqpOptions = Field(default_factory=SqpOptions)

    horizon: Annotated[Count, Field(le=MAX_HORIZON)] | None = None
    control_horizon: Count | None = None
    interval: Positive | None = None
    grid: Annotated[list[NonNegative], Field(min_length=2, max_length=MAX_HORIZON + 1)] | None = None
    tail: Annotated[OneOrMore[Positive], Field(max_length=MAX_HORIZON)] = []
    tail_input: Literal["hold", "target"] = "hold"
    shrinking: bool = False
    discretization: Discretization | None = None
    degree: Annotated[Count, Field(le=9)] | None = None
    elements: Annotated[Count, Field(le=100)] | None = None

    output_weight: PerName[NonNegative] | None = None
    move_weight: PerName[NonNegative] | None = None
    input_weight: PerName[NonNegative] = 0.0
    input_target: Literal["steady", "nominal"] = "steady"
    limit_weight: PerName[Positive] | None = None
    reference_time_constant: PerName[NonNegative] = 0.0
    output_cost: PerName[Number] = 0.0
    input_cost: PerName[Number] = 0.0
    move_cost: PerName[NonNegative] | None = None
    running_cost: dict[str, Number] = {}
    terminal_cost: dict[str, Number] = {}
    constraints: dict[str, Constraint | None] = {}
    state_bounds: bool = True
    weighting: Literal["sum", "integral"] = "sum"
    points: Literal["ends", "collocation"] = "ends"

    preview: bool = True
    feedforward: bool = True
    apply_move: Count = 1
    input_guess: dict[str, Number] = {}
    reset_guess: bool = False

    @model_validator(mode="after")
    def _grid_is_consistent(self) -> Self:
        if self.grid is not None:
            if self.grid[0] != 0 or any(later <= earlier for earlier, later in pairwise(self.grid)):
                raise ValueError(f"grid is {self.grid}, but its times must start at 0 and rise.")
            for key in ("horizon", "interval"):
                if getattr(self, key) is not None:
                    raise ValueError(
                        f"{key} is {getattr(self, key):g}, but grid lays out the intervals already. "
                        f"Set controller.grid=null or controller.{key}=null."
                    )
        return self


class LmpcConfig(MpcConfig):
    default_estimator: str = "kf"
