"""A plant's published record: where it is kept, and its download, which happens only when the user asks."""

import hashlib
import os
import tempfile
from pathlib import Path

from ..base.cache import cache_folder
from ..base.errors import RunError, UserError
from ..schema.data import PublicRecord
from .grid import MAX_BYTES

FOLDER_VARIABLE = "LOOPWRIGHT_DATA"
_TIMEOUT = 30  # s


def data_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or cache_folder() or "data").expanduser()


def _file_name(record: PublicRecord) -> str:
    return record.url.rsplit("/", 1)[1]


def locate_record(record: PublicRecord) -> Path | None:
    """The copy in the data folder or one level below it, if there is one. An altered copy is refused."""
    folder, name = data_folder(), _file_name(record)
    copies = [path for path in (folder / name, *sorted(folder.glob(f"*/{name}"))) if path.is_file()]
    for path in copies:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == record.sha256:
                return path
    if copies:
        raise UserError(
            f"{copies[0]} is not the published record, whose SHA-256 is {record.sha256}. "
            "Move it away and add data.download=true, or name it in data.file to use it as it is."
        )
    return None


def how_to_get(record: PublicRecord) -> str:
    return (
        f"A real record ({record.credit}) is at {record.url}, SHA-256 {record.sha256}. "
        f"data.download=true fetches it into the folder that {FOLDER_VARIABLE} names (by default your cache)."
    )


def fetch_record(record: PublicRecord) -> Path:
    """The local copy, downloaded first if there is none. Only a file with the right checksum is kept."""
    from http.client import HTTPException
    from urllib.request import urlopen

    if path := locate_record(record):
        return path
    path = data_folder() / _file_name(record)
    try:
        with urlopen(record.url, timeout=_TIMEOUT) as response:
            content = response.read(MAX_BYTES)
    except (OSError, HTTPException, ValueError) as error:
        raise RunError(f"cannot download {record.url}: {error}. Fetch it another way and save it as {path}.") from None
    if (checksum := hashlib.sha256(content).hexdigest()) != record.sha256:
        raise RunError(f"{record.url} gave a file with SHA-256 {checksum}, not {record.sha256}. It was not kept.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            (part := Path(scratch, "part")).write_bytes(content)
            part.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}. Name another folder in {FOLDER_VARIABLE}.") from None
    return path
