"""The `plant` block: what a do-mpc model does not say about itself (units, values, limits, steps, noise)."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from .base import Bound, NonNegative, Number, OneOrEach, PerElement, Positive, Range, Section, check_order
from .collocation import Collocation
from .data import PublicRecord
from .fmu import FmuConfig
from .rig import RigConfig

NumberOrText = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>"),
]
DeadTime = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[str, Tag("<name>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<number>"),
]
Matrix = list[list[NumberOrText]]
_TRUE_PLANTS = ("true_model", "true_step", "fmu", "rig")


def _flat(value: Any) -> list[Any]:
    return [number for item in value for number in _flat(item)] if isinstance(value, list) else [value]


class Variable(Section):
    unit: str = ""
    """The unit in which the model takes the variable, for figures and for reading records."""
    label: str = ""
    """What figures call the variable, and another heading by which a record may. If blank, its name serves."""


class Limited(Variable):
    min: PerElement[Bound] | None = None
    """The lower limit, in the variable's unit, or null for none. It is hard for an input and soft for an output. For a
    state or a disturbance it bounds the estimates, and for a state the predictions too."""
    max: PerElement[Bound] | None = None
    """The upper limit, in the variable's unit, or null for none. It acts as `min` does."""
    scale: PerElement[Positive] | None = None
    """For an output or an input, what divides its errors or moves in the metrics; null takes 1. For a state or an
    algebraic variable, its typical magnitude for the solvers; null derives it from its value and its response."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        lows, highs = _flat(self.min), _flat(self.max)
        if len(lows) == len(highs) == 1:  # longer lists are compared once they are spread over their variables
            check_order(lows[0], highs[0])
        if float("inf") in lows or -float("inf") in highs:
            raise ValueError(f"min {self.min} and max {self.max} leave no value. Write null for no limit.")
        return self


class State(Limited):
    initial: PerElement[Number] | None = None
    """A guess of the steady value, or the starting value if the plant has no steady state. With null, `plant.guess`
    must give a state's, and an algebraic variable's is 1."""
    saturates: bool = False
    """Whether the plant itself holds the state at `min` and `max`, as a tank overflows. They then bound no
    prediction."""


class Input(Limited):
    nominal: PerElement[Number] | None = None
    """The value at the nominal point, which every input needs. It is a guess if `operating_point` is `outputs` or
    `optimum`."""
    max_move: PerElement[Positive] | None = None
    """The largest change from one sample to the next, in the input's unit. With null there is no limit."""
    step: PerElement[Positive] | None = None
    """A typical change, in the input's unit. Null takes a tenth of its range, or else of its nominal value. Derived
    steps use the linearised model's gains at the frequency 2 / period."""
    integer: bool = False
    """Whether the input takes whole values only."""
    dead_time: OneOrEach[DeadTime] = 0.0
    """How much later the input acts, in `time_unit`: a number, or a parameter's name. The controllers know it."""


class Disturbance(Limited):
    nominal: PerElement[Number] | None = None
    """The value at the nominal point, which every disturbance of the model needs."""
    step: PerElement[Number] | None = None
    """The step of the standard scenarios, in the disturbance's unit. Null takes 5 % of the nominal value, or what moves
    an output by half its step if that is less."""
    measured: bool = False
    """Whether a sensor reads the disturbance, so that estimators and controllers know it."""
    dead_time: OneOrEach[DeadTime] = 0.0
    """How much later the disturbance acts, in `time_unit`: a number, or a parameter's name. Its sensor reads it at
    once."""


class Sensed(Variable):
    dead_time: OneOrEach[DeadTime] = 0.0
    """How late the sensor's reading comes, in `time_unit`: a number, or a parameter's name."""
    interval: PerElement[Positive] | None = None
    """The time between the sensor's readings, a whole number of samples. With null it reads at every sample. It reads
    at t = 0, and its cell is empty between readings."""
    resolution: PerElement[Positive] | None = None
    """The step to which the sensor rounds, in its unit. With null it does not round."""


class Measurement(Sensed):
    nominal: PerElement[Number] | None = None
    """For a linear plant, the value from which the signal deviates; null takes 0. Other plants' equations give it."""
    noise: PerElement[NonNegative] | None = None
    """The standard deviation of the sensor's noise in scenarios with noise, in its unit. Null takes a fortieth of its
    typical change."""


class Output(Sensed, Limited):
    nominal: PerElement[Number] | None = None
    """The first setpoint, which `operating_point=outputs` also solves for. Null takes the value at the nominal
    point."""
    step: PerElement[Number] | None = None
    """The setpoint step of the standard scenarios, in the output's unit. Null takes 5 % of the nominal value, or what
    an input's step achieves if that is less."""
    noise: PerElement[NonNegative] | None = None
    """The standard deviation of the sensor's noise in scenarios with noise, in the output's unit. Null takes a fortieth
    of the step."""
    measured: bool = True
    """Whether a sensor reads the output."""


class Expression(Variable):
    """A named expression to log. Beyond `fault_below` or `fault_above` the plant is unphysical and the run ends."""

    fault_below: PerElement[Number] | None = None
    """The value below which the run ends as a plant fault. With null there is none."""
    fault_above: PerElement[Number] | None = None
    """The value above which the run ends as a plant fault. With null there is none."""
    fault: str = ""
    """What such a fault means, in words, for the run's message."""
    metric: Literal["mean", "final", "total", "min", "max"] | None = None
    """Adds the expression's mean, final value, time integral (`total`), minimum or maximum to the metrics, as
    `NAME_mean` or its like. With null it is only logged."""


class Optimum(Section):
    """The steady state that minimises the weighted sum of named expressions within `constraints`."""

    cost: dict[str, Number]
    """The cost for each unit of any variable or named expression. A gain has a negative cost."""
    constraints: dict[str, Range] = {}
    """Limits on any variable or named expression, beside the bounds of the states and inputs."""


class Profile(Variable):
    """Variables that lie along an axis, such as the stages of a column. `lines` maps a legend entry to a pattern."""

    lines: dict[str, str]
    """For each legend entry, a pattern of variables in which `*` stands for the position's number, such as `T_*`. It
    may match states, algebraic variables or named expressions, which then join `trajectory.csv`."""
    axis: str = "position"
    """The label of the axis of positions."""


class StateSpace(Section):
    """dx/dt = A x + B u + E d and y = C x + D u + F d, in deviations from the nominal values.

    A matrix is a list of rows, in the order in which the plant names its variables. An entry is a number, or an
    expression in the parameters.
    """

    A: Matrix
    """From the states to their rates. States that the plant does not name are `x1`, `x2` and so on; likewise `u1`, `d1`
    and `y1`."""
    B: Matrix
    """From the inputs to the states' rates."""
    E: Matrix | None = None
    """From the disturbances to the states' rates. Null stands for zeros."""
    C: Matrix | None = None
    """From the states to the outputs, which the other measurements follow. Null takes the states themselves."""
    D: Matrix | None = None
    """From the inputs straight to the outputs. Null stands for zeros."""
    F: Matrix | None = None
    """From the disturbances straight to the outputs. Null stands for zeros."""
    discrete: bool = False
    """Whether the first equation gives the state at the next sample."""


class Uncertain(Range):
    """How well a parameter is known. A draw beyond `min` or `max` is set to that limit."""

    std_error: NonNegative
    """The standard deviation of the true value about the plant's, in the parameter's unit."""
    correlation: dict[str, Annotated[Number, Field(ge=-1, le=1)]] = {}
    """Its correlation with other uncertain parameters, by name. A pair needs stating only once, and is otherwise 0."""


class PlantConfig(Section):
    name: str = "plant"
    """The plant's name in tables and figures. It is that of its file unless you set it."""
    description: str = ""
    """A line about the plant, which `--help` shows."""
    model: str | None = None
    """The function that returns a do-mpc model or a python-control system, as `file.py:function` or
    `package.module:function`. With null, `transfer` or `state_space` states the plant. The function may return the
    model inside a tuple."""
    transfer: dict[str, dict[str, NumberOrText]] | None = None
    """For each output, its transfer function from each input or disturbance, as an expression in `s` and the
    parameters. They act on deviations from the nominal values, and a missing pair is zero. Without `outputs` every row
    is an output, and without `inputs` every cause that is no disturbance is an input."""
    state_space: StateSpace | None = None
    """The matrices of a linear plant."""
    arguments: dict[str, Any] = {}
    """The keyword arguments of the function that `model` names."""
    guess: str | None = None
    """A function, named as `model` is, from the parameters, inputs and disturbances by name to starting values by name.
    With null, only the `initial` values serve."""
    true_model: str | None = None
    """A second do-mpc model, named as `model` is, which is simulated while the controllers keep the first. With null,
    `model` is the true plant too."""
    true_values: dict[str, PerElement[Number]] = {}
    """The parameters and initial states that only `true_model` has."""
    true_step: str | None = None
    """A function or class, named as `model` is, that advances the true plant in place of a model, such as outside
    software."""
    fmu: FmuConfig | None = None
    """An FMU that is the true plant, while the controllers keep the model. A plant that has one needs no equations for
    `task=identify`."""
    rig: RigConfig | None = None
    """A live rig that is the true plant, over OPC UA or as a TCLab board. It is only read unless `write` is set."""
    collocation: Collocation | None = None
    """Asks for simulation by collocation on Lobatto nodes. With null, only a model of index 2 or 3 is simulated so."""
    time_unit: str = "s"
    """The unit of time of the model and of every time in the config."""
    sample_time: Positive
    """The time between two samples, in `time_unit`. A discrete model steps once in it."""
    written_sample_time: Positive | None = None
    """The sample time that a discrete model's equations stand for; any other `sample_time` gets a warning. Null takes
    that of the plant's file, unless the model gets `${plant.sample_time}` as an argument or a parameter."""
    period: Positive | None = None
    """A time in which a controlled step settles, in `time_unit`; scenarios and default tunings go by it. Null takes
    three times the slowest time constant, within 30 to 200 samples, and four times the dead time."""
    operating_point: Literal["inputs", "outputs", "optimum", "none"] = "inputs"
    """The nominal point: the steady state at the nominal `inputs` or `outputs`, the `optimum` steady state, or with
    `none` the initial values as they are."""
    optimum: Optimum | None = None
    """The cost and the constraints that define `operating_point=optimum`."""
    parameters: dict[str, PerElement[Number]] = {}
    """The value of each parameter (`_p`), for the true plant and the controllers' model alike."""
    uncertainty: dict[str, Uncertain] = {}
    """How well the parameters are known, as `task=identify` and `task=fit` write it. Only `scenario.uncertainty` reads
    it."""
    states: dict[str, State] = {}
    """An entry for each state (`_x`)."""
    algebraics: dict[str, State] = {}
    """Entries for the algebraic variables (`_z`), which need none."""
    inputs: dict[str, Input] = {}
    """An entry for each input (`_u`)."""
    disturbances: dict[str, Disturbance] = {}
    """An entry for each disturbance (`_tvp`)."""
    outputs: dict[str, Output] = {}
    """The states, algebraic variables or expressions that are controlled and scored. With no entry, they are the
    model's measurements, or else its states."""
    measurements: dict[str, Measurement] = {}
    """Further signals that sensors read, beside the measured outputs and the model's own measurements."""
    expressions: dict[str, Expression] = {}
    """The model's named expressions to log, score or watch for faults."""
    profiles: dict[str, Profile] = {}
    """Figures of variables that lie along an axis, by name."""
    estimator: str | None = None
    """The estimator for the controllers that use one by default, such as the MPCs. Null leaves each with its own."""
    tuning: dict[str, dict[str, Any]] = {}
    """Default keys for a kind of controller or estimator, under its name. Those under `mpc` serve every predictive
    controller, and those under `estimator` every estimator with a model."""
    fit: dict[str, Any] = {}
    """Defaults for the keys of `fit`."""
    record: PublicRecord | None = None
    """A published record of the plant, which `data.download=true` fetches."""

    @property
    def origin(self) -> str:
        """Where the equations come from, for messages."""
        if self.model:
            return f"plant.model ({self.model})"
        return "plant.state_space" if self.state_space else "plant.transfer"

    @property
    def has_equations(self) -> bool:
        return bool(self.model or self.transfer or self.state_space)

    @property
    def has_other_truth(self) -> bool:
        """Whether the true plant is something else than the controllers' model."""
        return any(getattr(self, key) for key in _TRUE_PLANTS)

    @model_validator(mode="before")
    @classmethod
    def _has_one_model(cls, data: Any) -> Any:
        data = cls._refuse_unknown_keys(data)  # type: ignore[operator]  # a misspelt `model` is told as that
        if not isinstance(data, dict):
            return data
        forms = [key for key in ("model", "transfer", "state_space") if data.get(key)]
        if not forms and not data.get("fmu"):
            raise ValueError("plant.model is missing. Give it, or state a linear plant by transfer or state_space.")
        if len(forms) > 1:
            raise ValueError(f"{forms[0]} and {forms[1]} are both given, but there is one model. Remove one.")
        if data.get("arguments") and forms != ["model"]:
            raise ValueError(f"arguments is given, but {[*forms, 'fmu'][0]} takes none. Use parameters.")
        return data

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.operating_point == "optimum" and self.optimum is None:
            raise ValueError("operating_point is optimum, but optimum is not given. Give optimum.cost.")
        if len(given := [key for key in _TRUE_PLANTS if getattr(self, key)]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} are both given, but there is one true plant. Remove one.")
        return self
