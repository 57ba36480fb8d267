"""The `fit` block."""

from .base import Section


class FitConfig(Section):
    pass
