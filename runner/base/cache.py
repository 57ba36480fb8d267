"""The user's cache folder. Everything in it can be made or fetched again."""

import os
from contextlib import suppress
from pathlib import Path

from .digest import text_digest
from .terminal import note

_told: set[str] = set()


def cache_folder() -> Path | None:
    """The system's usual place, unless XDG_CACHE_HOME names another. None for a user who has no home folder."""
    from platformdirs import user_cache_dir

    given = os.environ.get("XDG_CACHE_HOME")
    try:
        folder = os.path.join(given, "loopwright") if given else user_cache_dir("loopwright", appauthor=False)
        return Path(folder).expanduser().absolute()
    except RuntimeError:
        return None


def note_once(text: str) -> None:
    """Tell this user once. If the cache cannot remember that, then once in each process."""
    if text in _told:
        return
    _told.add(text)
    with suppress(OSError):
        if folder := cache_folder():
            mark = folder / "notes" / text_digest(text)[:16]
            if mark.exists():
                return
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
    note(text)
