import os
import signal
from pathlib import Path

import pytest

# Before NumPy loads: the tests run side by side, and the matrices are small.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# A shell starts a background job with these ignored. The programs that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
for number in (signal.SIGQUIT, signal.SIGHUP) if os.name == "posix" else ():
    signal.signal(number, signal.SIG_DFL)
# Compiled solvers go here, and not into the developer's own cache.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).resolve().parent.parent / ".pytest_cache" / "xdg")


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("it needs POSIX")


@pytest.fixture
def hold(monkeypatch):
    """Holds a file as a spreadsheet does on Windows, so that neither it nor its folder can be moved or removed.

    `hold(path)` returns the function that lets go. On Windows the file is really open; elsewhere that is imitated.
    """
    held = {}

    def refusing(action):
        def act(*paths, **keys):
            if any(path.is_relative_to(each) for path in held for each in paths):
                raise PermissionError(13, "Access is denied")
            return action(*paths, **keys)

        return act

    def take(path):
        held[path] = path.open("rb")
        return lambda: held.pop(path).close()

    monkeypatch.setattr("loopwright.base.files._PAUSES", (0,))
    for name in ("replace", "rename", "unlink") if os.name == "posix" else ():
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    yield take
    for file in held.values():
        file.close()
