"""The keys of the dead-band controller. A key left at null is derived from the plant."""

from typing import Literal, Self

from pydantic import model_validator

from .base import NonNegative, Number, NumbersPerName, OneOrMore, Positive, Section
from .mpc import MpcConfig
from .scenario import Time

Shape = Literal["deadband", "trajectory", "funnel"]


class BandChange(Section):
    """From `at`, the edges named here go to new values: at once, or along a ramp that lasts `over`."""

    at: Time
    """When the edges begin to move, in the plant's time unit or as a multiple like `2 periods`."""
    over: Time = 0.0
    """How long the edges take to reach their new values. With 0 they jump."""
    low: Number | None = None
    """The new lower edge, in the output's unit. Null leaves that edge as it is."""
    high: Number | None = None
    """The new upper edge, in the output's unit. Null leaves that edge as it is."""

    @model_validator(mode="after")
    def _moves_an_edge(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("a change moves no edge. Give low, high or both.")
        return self


class BandConfig(Section):
    """A range for one output. With neither `low` nor `high` it lies about the setpoint."""

    output: str | None = None
    """The output to which the band applies. With null, the band's own name says which."""
    low: Number | None = None
    """The lower edge, in the output's unit. With null there is none, unless the band lies about the setpoint."""
    high: Number | None = None
    """The upper edge, in the output's unit. With null there is none, unless the band lies about the setpoint."""
    relative: bool = False
    """Whether `low` and `high` count from the setpoint."""
    changes: OneOrMore[BandChange] = []
    """Later moves of the edges. The controller foresees them unless `controller.preview` is false."""
    weight: NonNegative | None = None
    """The cost for each unit of the output outside the band, at each grid point. Null takes `band_weight`."""
    weight_low: NonNegative | None = None
    """The cost for each unit below the lower edge. Null takes `weight`."""
    weight_high: NonNegative | None = None
    """The cost for each unit above the upper edge. Null takes `weight`."""
    shape: Shape | None = None
    """Where this band's edges start in each plan. Null takes `band_shape`."""
    time_constant: Positive | None = None
    """The time constant with which the edges of a trajectory or a funnel approach their targets, in the plant's time
    unit. Null takes `band_time_constant`."""
    opening: Positive | None = None
    """How much wider a funnel starts on each side, in the output's unit. Null takes the output's step."""


class BandMpcConfig(MpcConfig):
    bands: dict[str, BandConfig | None] = {}
    """The bands by name. An output that no band mentions gets one about its setpoint, and `NAME: null` leaves it free.
    `NAME: {}` adds that band beside others. A band's name may be a pattern of outputs."""
    band_width: NumbersPerName[NonNegative] | None = None
    """The whole width of a band about the setpoint, in the output's unit. Null takes a tenth of the output's step, or
    four times its noise if that is more."""
    band_weight: NumbersPerName[NonNegative] | None = None
    """The cost for each unit of an output outside a band that has no weight of its own. Null takes 40 / step, which
    `weighting=integral` divides by the sample time."""
    band_shape: Shape = "deadband"
    """Where the edges start in each plan: at their targets (`deadband`), at the present output (`trajectory`), or
    `opening` beyond both (`funnel`)."""
    band_time_constant: NumbersPerName[Positive] | None = None
    """The time constant with which shaped edges approach their targets, in the plant's time unit. Null takes a
    thirtieth of the period."""
    band_tolerance: NumbersPerName[NonNegative] | None = None
    """How far beyond an edge the metrics still count an output as inside, in its unit. Null takes a thousandth of its
    step."""
