"""The keys of the dead-band controller. A key left at null is derived from the plant."""

from typing import Literal, Self

from pydantic import model_validator

from .base import NonNegative, Number, OneOrMore, PerName, Positive, Section
from .mpc import MpcConfig
from .scenario import Time

Shape = Literal["deadband", "trajectory", "funnel"]


class BandChange(Section):
    """From `at`, the edges named here go to new values: at once, or along a ramp that lasts `over`."""

    at: Time
    over: Time = 0.0
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _moves_an_edge(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("a change moves no edge. Give low, high or both.")
        return self


class BandConfig(Section):
    """A range for one output. With neither `low` nor `high` it lies about the setpoint."""

    output: str | None = None  # null: the band's own name
    low: Number | None = None
    high: Number | None = None
    relative: bool = False  # low and high count from the setpoint
    changes: OneOrMore[BandChange] = []
    weight: NonNegative | None = None
    weight_low: NonNegative | None = None
    weight_high: NonNegative | None = None
    shape: Shape | None = None
    time_constant: Positive | None = None
    opening: Positive | None = None


class BandMpcConfig(MpcConfig):
    bands: dict[str, BandConfig | None] = {}
    band_width: PerName[NonNegative] | None = None
    band_weight: PerName[NonNegative] | None = None
    band_shape: Shape = "deadband"
    band_time_constant: PerName[Positive] | None = None
    band_tolerance: PerName[NonNegative] | None = None
