"""The keys of `controller=asnmpc`, beside those of every predictive controller."""

from typing import Literal

from .mpc import MpcConfig

Correction = Literal["clip", "path", "none"]


class AsnmpcConfig(MpcConfig):
    correction: Correction = "clip"
