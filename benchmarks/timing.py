"""Timers, and the wording of times, ratios and tables."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """What `work` returns, and the wall time it took in seconds."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def median_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The median wall time of `work` in seconds."""
    return statistics.median(timed(work)[1] for _ in range(repeats))


def duration(seconds: float) -> str:
    """A time with three digits and the unit that suits it."""
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{_three_digits(seconds / size)} {unit}"
    return f"{_three_digits(seconds)} s"


def speedup(ours: float, theirs: float) -> str:
    """How our time compares with a peer's, such as "25.1× faster"."""
    if ours <= theirs:
        return f"{_three_digits(theirs / ours)}× faster"
    return f"{_three_digits(ours / theirs)}× slower"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def machine() -> str:
    """The processor and the versions that timings depend on."""
    processor = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists():
        names = [line.split(":")[1].strip() for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0] if names else processor
    libraries = ", ".join(f"{name} {version(name)}" for name in ("casadi", "do-mpc", "numpy"))
    return f"{processor} ({os.cpu_count()} cores), {platform.system()}, Python {platform.python_version()}, {libraries}"


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 9.995 else f"{value:.2f}"
