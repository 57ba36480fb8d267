"""Ctrl-C, and the other signals that end a process, during a run.

Each becomes a KeyboardInterrupt, so that the rows are saved and a rig is closed. A signal that the caller ignores or
handles, as under `nohup`, is left alone.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTED = 130  # the exit status after Ctrl-C
_NAMES = "INT TERM HUP QUIT USR1 USR2 ALRM VTALRM PROF XCPU PWR BREAK"
_ENDING = [getattr(signal, f"SIG{name}") for name in _NAMES.split() if hasattr(signal, f"SIG{name}")]


class _State(threading.local):
    """Only the main thread gets signals."""

    catching = False
    raising = False  # whether a signal raises at once
    struck = False
    delivered = False  # whether it has been raised
    last = signal.SIGINT


_state = _State()


@contextmanager
def signals_deferred() -> Iterator[None]:
    """A signal waits for the end of the block, or for an `interruptible` block within. A second Ctrl-C does not."""
    if _state.catching or threading.current_thread() is not threading.main_thread():
        yield
        return
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    _state.catching, _state.last = True, signal.SIGINT
    before = {number: signal.signal(number, _strike) for number in _ENDING if signal.getsignal(number) in defaults}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        is_waiting = _state.struck and not _state.delivered
        _state.catching = _state.struck = _state.delivered = False
    if is_waiting:
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """A signal ends the block, even if a solver that it strikes swallows it or reports it as a failure of its own."""
    with signals_deferred():
        before, _state.raising = _state.raising, True
        try:
            check_interrupt()
            yield
        finally:
            _state.raising = before
            check_interrupt()


def check_interrupt() -> None:
    if _state.struck:
        _state.delivered = True
        raise KeyboardInterrupt from None


def interrupt_main_thread() -> None:
    """Ctrl-C, from another thread of this process. It also wakes a main thread that sleeps."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def interruption() -> str:
    """What ended the last run or sweep that was interrupted, as the start of a message."""
    return "interrupted" if _state.last == signal.SIGINT else f"interrupted by {_state.last.name}"


def interrupt_status() -> int:
    """The exit status for that, by the shells' convention."""
    return 128 + _state.last


def _strike(number: int, frame: FrameType | None) -> None:
    is_repeat, _state.struck = _state.struck, True
    if not is_repeat:
        _state.last = signal.Signals(number)
    # A closing terminal or a batch system may send several, which must not cut the cleaning up short.
    if number == signal.SIGINT if is_repeat else _state.raising:
        check_interrupt()
