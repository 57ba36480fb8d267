"""Warnings: a number may not mean what it seems. A note, in contrast, tells what was done.

Any code calls `warn(code, message)`, while it is built or while it runs. The job, fit or inspection around it collects
what was raised. Each code has a row in docs/reference/warnings.md.

What is built once and reused has to warn each job that uses it. A job does that for whatever its controller and
estimator raise in `__init__`. Any other function whose result is kept takes `cached` in place of `lru_cache`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, TypeVar

from .terminal import note

T = TypeVar("T")


@dataclass(frozen=True)
class RunWarning:
    """`code` names the kind, for programs. `message` gives the cause and the remedy, for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"


_collector: ContextVar[list[RunWarning] | None] = ContextVar("warnings", default=None)


def warn(code: str, message: str) -> None:
    """Tell the user of the current job that a number may not mean what it seems. The same words count once."""
    repeat([RunWarning(str(code), str(message))])


def repeat(warnings: Iterable[RunWarning]) -> None:
    """Raise again what was collected earlier."""
    if (raised := _collector.get()) is not None:
        raised.extend(warning for warning in warnings if warning not in raised)


@contextmanager
def collected() -> Iterator[list[RunWarning]]:
    """The list of the warnings raised inside the block. An enclosing block gets them only through `repeat`."""
    raised: list[RunWarning] = []
    token = _collector.set(raised)
    try:
        yield raised
    finally:
        _collector.reset(token)


def cached(maxsize: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Like `lru_cache`, but every call raises the warnings of the first."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @lru_cache(maxsize)
        def first_call(*arguments: Any) -> tuple[T, list[RunWarning]]:
            with collected() as raised:
                return function(*arguments), raised

        @wraps(function)
        def call(*arguments: Any) -> T:
            result, raised = first_call(*arguments)
            repeat(raised)
            return result

        return call

    return decorate


def show_warnings(warnings: Iterable[RunWarning]) -> None:
    for warning in warnings:
        note(str(warning), "warning")
