"""The `paper` block."""

from .base import Section


class PaperConfig(Section):
    pass
