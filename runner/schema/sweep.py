"""The `sweep` block."""

from .base import Section


class SweepConfig(Section):
    pass
