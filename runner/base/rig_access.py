"""Only a task that is one run may reach a live rig. Whatever else builds a true plant is refused without knowing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import UserError

_granted: ContextVar[bool] = ContextVar("rig access", default=False)


@contextmanager
def rig_access(granted: bool) -> Iterator[None]:
    token = _granted.set(granted)
    try:
        yield
    finally:
        _granted.reset(token)


def require_rig_access() -> None:
    if not _granted.get():
        raise UserError(
            "plant.rig names a live rig, which only a single run or task=identify may use: sweeps, studies and "
            "environments repeat a run from one start. Set plant.rig=null to simulate the model."
        )
