"""Tables, notes and the progress bar on the terminal."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

QUIET_SECONDS = 2.0  # a run shorter than this shows no progress bar


def prepare_streams() -> None:
    """Pipes and files get UTF-8, whatever the locale. A terminal without Δ or ° is no reason to fail."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            is_given = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_given else "utf-8", errors="replace")


def printable(text: str) -> str:
    """`text` without the control characters by which a name could steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def cell(value: Any) -> str:
    """A number with four significant digits, a dash for NaN, nothing for None."""
    if value is None:
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        return "-" if math.isnan(number) else f"{number:.0f}" if 1e4 <= abs(number) < 1e7 else f"{number:.4g}"
    return printable(str(value)).replace("\n", " ")


def table(rows: Sequence[Sequence[Any]] | Sequence[Mapping[str, Any]]) -> str:
    """Aligned columns: text to the left, numbers to the right. Give mappings, or lists with the header first."""
    if not rows:
        return ""
    lines: list[Any] = list(rows)
    if isinstance(lines[0], Mapping):
        header = list(dict.fromkeys(key for row in lines for key in row))
        lines = [header, *([row.get(key) for key in header] for row in lines)]
    columns = []
    for values in zip(*lines, strict=True):
        texts = [cell(value) for value in values]
        width = max(map(len, texts))
        has_numbers = any(isinstance(value, Real) for value in values[1:])
        columns.append([text.rjust(width) if has_numbers else text.ljust(width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def note(text: str, kind: str = "note") -> None:
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def progress_bar(total: int | None, unit: str = "sample", shown: bool = True) -> Any:
    """A tqdm bar that appears only on a terminal, only after a while, and leaves no trace."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, delay=QUIET_SECONDS, leave=False, disable=None if shown else True)
