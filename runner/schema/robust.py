"""The keys of multi-stage NMPC."""

from .mpc import MpcConfig


class RobustMpcConfig(MpcConfig):
    pass
