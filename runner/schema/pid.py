"""The keys of `controller=pid`. Values per name go by the loop's output; what is not given is derived."""

from typing import Annotated

from pydantic import Field

from .base import NonNegative, Number, PerName, Positive
from .controller import ControllerConfig


class PidConfig(ControllerConfig):
    pairing: dict[str, str | None] = {}  # output: input, or null to leave the output without a loop
    tau_c: PerName[Positive] | None = None
    tau_c_ratio: PerName[Positive] | None = None  # tau_c over the loop's time constant (at most one period)
    kc: PerName[Number] | None = None
    ti: PerName[NonNegative] | None = None  # 0 turns integral action off
    td: PerName[NonNegative] | None = None
    derivative_filter: Positive = 10.0
    max_sensitivity: Annotated[Positive, Field(gt=1)] = 2.0  # the margin to which derived loops are detuned

    total: dict[str, str] = {}  # output: the measurement of which the loop's input is a share
    ratio: PerName[bool] = False  # the loop sets input / (total - input)
    max_share: PerName[Positive] | None = None
