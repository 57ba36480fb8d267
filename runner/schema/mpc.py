"""The keys of the predictive controllers. A key left at null is derived from the plant."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import (
    Bound,
    Count,
    NonNegative,
    Number,
    NumbersPerName,
    OneOrEach,
    OneOrMore,
    Positive,
    Section,
    check_order,
)
from .controller import ControllerConfig
from .sqp import SqpOptions

MAX_HORIZON = 2000

Discretization = Literal["radau", "legendre", "lobatto", "backward", "central", "forward", "rk4"]


class Constraint(Section):
    """Limits on a named variable or expression. With a `weight` they are soft, at that cost per unit of violation."""

    min: Bound | None = None
    """The lower limit, in the variable's unit. With null there is none."""
    max: Bound | None = None
    """The upper limit, in the variable's unit. With null there is none."""
    equal: Number | None = None
    """The value that the variable must have, in place of `min` and `max`."""
    weight: Positive | None = None
    """The cost for each unit of violation, which makes the constraint soft. With null it is hard."""
    shared_slack: bool = False
    """Whether a soft constraint charges only for its worst point on the horizon, and not for every point."""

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
    """What solves the problem: do-mpc with IPOPT (`dompc`), Gauss-Newton iterations (`sqp`), or for a linear problem a
    sparse QP method (`interior_point`, `active_set`). Under the first two, `lmpc` has a QP solver of its own."""
    max_iterations: Count | None = None
    """The most iterations of a solve. Null takes 300 for `dompc` (1000 when it starts afresh), 100 for `sqp` and
    `interior_point`, and 2000 for `active_set`. After a failed warm start, `sqp` gets as many again from a cold one."""
    tolerance: Positive | None = None
    """The solver's tolerance of convergence. Null takes 1e-6 for `sqp`, and 1e-8 for the others. `sqp` has converged
    when a step changes no state or input by more than this share of its typical size."""
    ipopt: dict[str, Any] = {}
    """Further options of IPOPT, by its own names, for `solver=dompc`. No `ipopt.opt` or `bonmin.opt` is read."""
    sqp: SqpOptions = Field(default_factory=SqpOptions)
    """The options of `solver=sqp` and of the real-time iteration."""

    horizon: Annotated[Count, Field(le=MAX_HORIZON)] | None = None
    """The number of intervals in the prediction. Null covers two thirds of the period in 10 to 60 intervals, with more
    for a right-half-plane zero and fewer for an unstable pole."""
    control_horizon: Count | None = None
    """The number of intervals with a move of their own; later ones hold the last input. Null takes the horizon."""
    interval: Positive | None = None
    """The length of each interval, in the plant's time unit. Null takes the sample time. `max_move` holds from one
    interval to the next."""
    grid: Annotated[list[NonNegative], Field(min_length=2, max_length=MAX_HORIZON + 1)] | None = None
    """The times of an uneven grid, rising from 0 in the plant's time unit, in place of `horizon` and `interval`."""
    tail: Annotated[OneOrMore[Positive], Field(max_length=MAX_HORIZON)] = []
    """The lengths of further intervals after the horizon, in the plant's time unit. They have no moves to choose."""
    tail_input: Literal["hold", "target"] = "hold"
    """Whether the input in the tail holds its last value, or is the target that `input_target` names."""
    shrinking: bool = False
    """Whether the prediction ends with the run, as for a batch."""
    discretization: Discretization | None = None
    """How a continuous model is stepped in the prediction. Null takes `radau`."""
    degree: Annotated[Count, Field(le=9)] | None = None
    """The number of collocation points in an element. Null takes 3."""
    elements: Annotated[Count, Field(le=100)] | None = None
    """The number of elements in an interval. Null takes 1 beside a `discretization` or `degree`, and otherwise the
    fewest that make the prediction accurate."""

    output_weight: NumbersPerName[NonNegative] | None = None
    """The weight of an output's squared error, in its own unit. Null takes 10 / step², which `weighting=integral`
    divides by the sample time; beside a running or terminal cost it takes 0."""
    move_weight: NumbersPerName[NonNegative] | None = None
    """The weight of an input's squared move, in its own unit. Null takes 0.5 over the square of the move that shifts an
    output by its step; beside a running or terminal cost it takes 0."""
    input_weight: NumbersPerName[NonNegative] = 0.0
    """The weight of an input's squared distance from its target, in its own unit."""
    input_target: Literal["steady", "nominal", "economic"] = "steady"
    """Whether the inputs' target is their `steady` value for the setpoints and disturbances ahead, `nominal`, or the
    `economic` steady value: the cheapest that meets the setpoints and limits. The prices then choose only this. Where
    no steady value is found, the last one stays."""
    limit_weight: NumbersPerName[Positive] | None = None
    """The price of an output's soft limits: a violation v costs this times (v + v² / step). Null takes 100 times the
    step times the output weight, or times the default output weight if that is more. It rises with large prices, and
    falls with an objective whose weights are all tiny. For `nmpc_l1` it is 25 times the heaviest band, step for step,
    so limits outrank bands."""
    reference_time_constant: NumbersPerName[NonNegative] = 0.0
    """The time constant with which the reference goes from the present output to the setpoint, in the plant's time
    unit. With 0 the reference is the setpoint."""
    output_cost: NumbersPerName[Number] = 0.0
    """The cost for each unit of an output, in each interval. A gain has a negative cost."""
    input_cost: NumbersPerName[Number] = 0.0
    """The cost for each unit of an input, in each interval. A gain has a negative cost."""
    move_cost: NumbersPerName[NonNegative] | None = None
    """The cost for each unit of an input's move, up or down. Null takes 0; for `nmpc_l1` it takes 0.5 for the move that
    shifts an output by its step."""
    running_cost: dict[str, OneOrEach[Number]] = {}
    """The cost for each unit of any variable or named expression, in each interval."""
    terminal_cost: dict[str, OneOrEach[Number]] = {}
    """The cost for each unit of any variable or named expression, at the end of the prediction."""
    terminal_weight: Literal["auto", "riccati", "none"] = "auto"
    """Whether the prediction ends with the cost to go of the linear-quadratic regulator (`riccati`). With `auto` it
    does if an unstable mode would run away: one that no weighted output shows, or any on a derived horizon."""
    constraints: dict[str, Constraint | None] = {}
    """Limits on any variable or named expression, at every predicted point. Null removes one that a tuning gave."""
    state_bounds: bool = True
    """Whether predicted states and algebraic variables keep within their `min` and `max`."""
    weighting: Literal["sum", "integral"] = "sum"
    """Whether the intervals' terms form a plain `sum`, or an `integral` in which all but those on moves are multiplied
    by the interval's length."""
    points: Literal["ends", "collocation"] = "ends"
    """Whether costs and constraints count at the `ends` of the intervals, or at every `collocation` point. A signal
    that follows an input at once is limited just after each move. With `collocation`, a computing delay or intervals
    other than the sample time, it is also limited just before the next."""

    preview: bool = True
    """Whether to use later setpoints, if the scenario announces them."""
    feedforward: bool = True
    """Whether to predict with the measured disturbances. Otherwise their nominal values are used."""
    knows_limits: bool = True
    """Whether to plan with the limits on inputs, moves, states and outputs, and with `constraints`. Otherwise the
    actuators only clip the answer, which shows what the handling of constraints is worth."""
    apply_move: Count = 1
    """Which of the planned moves is applied, counted from 1."""
    input_guess: dict[str, Number] = {}
    """The inputs from which the first solve starts, by name and in their units. The others start at their last
    values."""
    reset_guess: bool = False
    """Whether the solver starts from `input_guess` again whenever a setpoint changes."""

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
