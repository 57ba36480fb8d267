"""The `report` block."""

from .base import Section


class ReportConfig(Section):
    pass
