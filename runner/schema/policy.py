"""The keys of a learned policy."""

from .controller import ControllerConfig


class PolicyConfig(ControllerConfig):
    pass
