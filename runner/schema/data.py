"""The `data` block."""

from .base import Section


class DataConfig(Section):
    file: str | None = None


class PublicRecord(Section):
    url: str
    sha256: str
    credit: str
