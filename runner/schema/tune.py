"""The `tune` block."""

from .base import Section


class TuneConfig(Section):
    pass
