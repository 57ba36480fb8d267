"""Result folders and their files. A file is written whole or not at all, and no job's results are overwritten."""

import json
import math
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic_core import to_json

from .csv_text import csv_pieces, unguarded
from .errors import RunError, UserError
from .terminal import note

if TYPE_CHECKING:
    import pandas as pd
    from filelock import BaseFileLock


RESULTS = Path("results")

_RESULT_FILE = re.compile(
    r"(run|sweep|fit|tune|inspect)\.json|config\.yaml|report\.html|summary\.(csv|md|tex)"
    r"|(trajectory|metrics|step_metrics|parameters|claims|trials)\.csv"
    r"|(outputs|inputs|disturbances|states|expressions|profile_.*)\.(png|pdf|svg)"
)
_LOCK = ".lock"
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # s
_locks: dict[Path, "BaseFileLock"] = {}


def patiently(action: Callable[[], object]) -> None:
    """Windows refuses to move or remove a file that is open, and virus scanners open each new one for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def move(source: Path, target: Path) -> None:
    patiently(lambda: os.replace(source, target))


def discard(path: Path) -> None:
    """Remove a file of an earlier command, if there is one. One that a spreadsheet holds is no reason to stop."""
    try:
        patiently(lambda: path.unlink(missing_ok=True))
    except PermissionError:
        note(f"{path} is open in another program, and could not be removed. It is of an earlier command.", "warning")


def relative_path(path: Path, folder: Path) -> str:
    """The way from `folder` to `path`, in a form that every system reads. There is none between two drives."""
    with suppress(ValueError):
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A scratch path to write to. It takes the place of `path` only if the block ends without an error.

    If another program holds `path`, the new file is kept beside it, and the user is told.
    """
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        try:
            move(scratch, path)
        except PermissionError:
            if not path.is_file():
                raise
            move(scratch, beside := path.with_stem(f"{path.stem}_new_{scratch.stem[1:5]}"))
            note(f"{path} is open in another program, so it is out of date. The new one is {beside.name}.", "warning")
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(path: Path, data: Any) -> None:
    data = plain_data(data)
    try:
        text = to_json(data, indent=1).decode()  # with an indent, the standard library takes twenty times as long
    except ValueError:  # text that is no valid Unicode, such as a file's name in another encoding
        text = json.dumps(data, indent=1, ensure_ascii=False)
    write_text(path, text + "\n")


def plain_data(value: Any) -> Any:
    """`value` in JSON's types. A number that is not finite becomes null."""
    if value is None or type(value) in (str, int, bool):  # most values of a large plant's record
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, dict | Mapping):  # dict first, since the test for a Mapping is slow
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if hasattr(value, "tolist"):
        return plain_data(value.tolist())
    if isinstance(value, float):
        return plain_data(float(value))
    return value if isinstance(value, str | int) else str(value)


def write_csv(path: Path, table: "pd.DataFrame | Sequence[Mapping[str, Any]]") -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with (
        whole_file(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(csv_pieces(table))


def read_csv(path: Path, text_columns: Sequence[str] = ()) -> "pd.DataFrame":
    """What `write_csv` wrote. Only an empty cell is missing, so a name such as NA stays a name."""
    import pandas as pd

    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)  # later versions always read every digit
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
    try:
        frame = pd.read_csv(
            path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""], **exact
        )
    except (OSError, ValueError) as error:
        raise UserError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    for name in frame.select_dtypes(exclude=["number", "bool"]).columns:
        frame[name] = frame[name].map(unguarded)
    return frame.rename(columns=unguarded)


def file_name(text: str) -> str:
    """`text` as one harmless part of a path."""
    return re.sub(r"[^\w.=+-]+", "-", text).strip(".-")[:80] or "unnamed"


def new_folder(label: str) -> Path:
    """A new, empty folder under results/, named after the time and `label`."""
    stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{file_name(label)}"
    try:
        RESULTS.mkdir(exist_ok=True)
        for number in count(1):
            folder = RESULTS / (stem if number == 1 else f"{stem}_{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise UserError(
            f"cannot make a folder under {RESULTS.resolve()}: {error.strerror}. "
            "Name another place with hydra.run.dir=FOLDER (hydra.sweep.dir for a sweep)."
        ) from None
    return folder


def claim(folder: Path, marker: str | None = None) -> Path:
    """Make `folder` and keep other processes out of it until `release`. Refuses one that holds results.

    One that holds the file `marker` is the task's own, to go on in. There the pool of jobs keeps others out.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise UserError(f"cannot use {folder} as the output folder: {cause}. Name another one.") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise UserError(f"cannot use {folder} as the output folder: it is not writable. Name another one.")
    if marker and (folder / marker).is_file():
        return folder
    _lock(folder)
    try:
        refuse_overwrite(folder)
    except UserError:
        release(folder)
        raise
    return folder


def refuse_overwrite(folder: Path) -> None:
    found = sorted(path.name for path in folder.glob("*") if _RESULT_FILE.fullmatch(path.name))
    if found:
        raise UserError(
            f"{folder} already holds results ({found[0]}), which are never overwritten. "
            "Name another folder, or remove this one."
        )


def _lock(folder: Path) -> None:
    """The system drops the lock when the process ends, so the file that a crash leaves keeps nobody out."""
    if (place := folder.resolve()) in _locks:
        return
    from filelock import FileLock, Timeout

    lock = FileLock(place / _LOCK, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise UserError(f"another run is writing to {folder}. Name another folder.") from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks
    _locks[place] = lock


def release(folder: Path) -> None:
    if (lock := _locks.pop(folder.resolve(), None)) is not None:
        lock.release()
        with suppress(OSError):
            os.unlink(lock.lock_file)


@contextmanager
def output_folder(given: Path | None, label: str, marker: str | None = None) -> Iterator[Path]:
    """The folder that the user named, or else a new one. If it was made here and stays empty, it is removed."""
    existed = given is not None and os.path.exists(given)
    folder = new_folder(label) if given is None else claim(given, marker)
    try:
        yield folder
    finally:
        release(folder)
        if not existed:
            with suppress(OSError):
                folder.rmdir()
