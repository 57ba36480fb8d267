"""The keys of `controller=pid`. Values per name go by the loop's output; what is not given is derived."""

from .base import NonNegative, Number, PerName, Positive
from .controller import ControllerConfig


class PidConfig(ControllerConfig):
    pairing: dict[str, str] = {}  # output: input
    tau_c: PerName[Positive] | None = None
    tau_c_ratio: PerName[Positive] | None = None
    kc: PerName[Number] | None = None
    ti: PerName[NonNegative] | None = None  # 0 turns integral action off
    td: PerName[NonNegative] | None = None
    derivative_filter: Positive = 10.0
