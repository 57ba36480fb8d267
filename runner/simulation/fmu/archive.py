"""An FMU's file, which is a ZIP archive from anywhere."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ...base.errors import UserError, suggest

_MOST_ENTRIES = 100_000


@contextmanager
def opened(path: Path, max_size: float) -> Iterator[zipfile.ZipFile]:
    """The archive, if it stays in its folder and within `max_size` MB. Python reads no entry beyond its stated size."""
    what = f"plant.fmu.file ({path})"
    if not path.is_file():
        beside = sorted(each.name for each in path.parent.glob("*.fmu"))
        hint = suggest(path.name, beside) if beside else "In a YAML file, a path starts from that file's folder."
        raise UserError(f"plant.fmu.file: there is no file {path}. {hint}")
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if escaping := [entry.orig_filename for entry in entries if _escapes(entry.orig_filename)]:
                raise UserError(
                    f"{what} has the entry {escaping[0]!r:.100}, which could unpack outside its folder. An FMU's paths "
                    "are relative, with forward slashes. Export it again."
                )
            if len(entries) > _MOST_ENTRIES:
                raise UserError(f"{what} has {len(entries):,} entries, and the limit is {_MOST_ENTRIES:,}.")
            if (size := sum(entry.file_size for entry in entries) / 1e6) > max_size:
                raise UserError(
                    f"{what} unpacks to {size:,.4g} MB, and plant.fmu.max_size allows {max_size:g}. Raise that if you "
                    "trust the file."
                )
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:  # the last if it is encrypted
        raise UserError(f"{what} cannot be unpacked: {error}. Export or copy it again.") from None


def _escapes(name: str) -> bool:
    return name.startswith("/") or "\\" in name or ":" in name or ".." in PurePosixPath(name).parts
