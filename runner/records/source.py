"""A file with its options, and the one form of every refusal: the file, the row, the cause, the key that settles it."""

from dataclasses import dataclass, field
from pathlib import Path

from ..base.errors import UserError
from ..schema.data import DataConfig

MAX_ROWS = 200_000
MAX_CELLS = 10_000_000


@dataclass(frozen=True)
class Source:
    path: Path
    options: DataConfig
    key: str  # where the options stand in the config
    notes: list[str] = field(default_factory=list)  # how the file was understood

    def fault(self, problem: str, row: object = None) -> UserError:
        return UserError(f"{self.path}{'' if row is None else f', row {row}'}: {problem}")


def too_large(source: Source, limit: str) -> UserError:
    return source.fault(f"the file is beyond the limit of {limit}. Export a shorter span, or fewer samples or columns.")


def check_size(source: Source, rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise too_large(source, f"{MAX_ROWS:,} rows")
    if rows * columns > MAX_CELLS:
        raise too_large(source, f"{MAX_CELLS:,} cells")


def shown(cell: object) -> str:
    """A cell's text for a message: short, on one line, and free of a terminal's control codes."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
