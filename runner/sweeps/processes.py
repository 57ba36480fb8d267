"""Starting and ending a tree of processes, on each system by the means that it has."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any


def can_fork() -> bool:
    return sys.platform == "linux" and hasattr(os, "fork")  # elsewhere system libraries do not survive it


def start_method() -> str:
    return "fork" if can_fork() else "spawn"


def apart() -> dict[str, Any]:
    """Popen's arguments for a process that neither Ctrl-C nor the closing of the terminal reaches."""
    if sys.platform == "win32":  # it gets a hidden console of its own
        return {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"process_group": 0}


def end_tree(process: "subprocess.Popen[bytes]") -> None:
    """End a process that was started `apart`, and all that it has started."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGTERM)  # joblib's tracker outlives this signal, and frees the semaphores
    elif process.poll() is None:
        _end_descendants(process.pid)
        process.terminate()
    process.communicate()


def end_own_tree() -> None:
    """As `end_tree`, from inside that process."""
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGTERM)
    else:
        _end_descendants(os.getpid())
    os._exit(1)


def _end_descendants(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.terminate()


def cause_of_death(exit_code: int) -> str:
    if exit_code > 255:  # Windows's codes for a crash are known in this form
        return f"exit status 0x{exit_code:X}"
    if exit_code >= 0:
        return f"exit status {exit_code}"
    hint = ", perhaps for lack of memory" if -exit_code == getattr(signal, "SIGKILL", None) else ""
    return f"signal {-exit_code}: {signal.strsignal(-exit_code)}{hint}"
