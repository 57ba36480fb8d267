"""The `new` block."""

from .base import Section


class NewConfig(Section):
    pass
