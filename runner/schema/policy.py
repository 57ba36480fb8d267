"""The keys of a learned policy. The Gymnasium environment reads them too, so one file serves training and scoring."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import OneOrMore, Positive, Whole
from .controller import ControllerConfig
from .mpc import MAX_HORIZON

Observed = Literal[
    "measurements",
    "setpoints",
    "inputs",
    "disturbances",
    "missing",
    "errors",
    "integrals",
    "limits",
    "estimate",
    "time",
]
Samples = Annotated[Whole, Field(le=MAX_HORIZON)]


class PolicyConfig(ControllerConfig):
    """A map from an observation to an action, given by `file` or by `function`."""

    file: str | None = None
    """An ONNX file, whose one input is the observation. It must hold its own weights. It is of opset 13 or later, takes
    float32 or float64, and draws no random numbers."""
    output: str | None = None
    """The name of the ONNX file's output that is the action. A file with one output needs none."""
    function: str | None = None
    """A Python function from the observation to the action, as `file.py:name` or `package.module:name`. If it is a
    class, each run calls an instance of its own."""
    options: dict[str, Any] = {}
    """Keyword arguments for `function`, or for its constructor if it is a class."""
    observe: OneOrMore[Observed] = ["measurements", "setpoints", "inputs", "disturbances"]
    """The parts of the observation, in order. `measurements` are held while they are missing, and `missing` is 1 for
    those. `inputs` are the last commands, and `disturbances` the measured ones. `errors` are the setpoints minus the
    measured outputs, and `integrals` their integrals over time. `limits` are those of the outputs. `estimate` has the
    estimator's states and disturbances. `time` is the time since the start. The integrals have no anti-windup, and a
    limit that is absent stands 10 steps from the nominal value."""
    preview: Samples = 0
    """For how many later samples the setpoints, limits and disturbances are observed too. Where the scenario announces
    nothing, the present value is repeated."""
    history: Samples = 0
    """How many earlier observations follow the present one, the latest first. Before the run, the first is repeated."""
    scaled: bool = False
    """Whether the observation is in steps from the nominal values, and an action runs from -1 to 1 over each input's
    range. Otherwise both are in the variables' own units."""
    reach: Positive | None = None
    """How far the range of an action extends to each side of the nominal input, in its steps and within its bounds.
    Null takes the bounds, and 10 steps where there is none."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.file and self.function:
            raise ValueError("file and function each name a policy. Set one of them to null.")
        if self.options and self.file:
            raise ValueError("options are for a function, and an ONNX file takes none. Remove them.")
        if self.output and self.function:
            raise ValueError("output is for an ONNX file, and a function has only one. Remove it.")
        if len(set(self.observe)) < len(self.observe):
            raise ValueError(f"observe names {max(self.observe, key=self.observe.count)} twice. Keep one.")
        if self.preview and not {"setpoints", "limits", "disturbances"} & set(self.observe):
            raise ValueError("preview has no effect unless observe has setpoints, limits or disturbances. Add one.")
        return self
