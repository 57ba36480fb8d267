"""The keys under `controller.sqp`."""

from .base import Section


class SqpOptions(Section):
    pass
