"""The arguments of a Python call as a request."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import UserError
from .overrides import overrides_of
from .request import Request

Location = str | os.PathLike[str]
Block = Mapping[str, Any]
Overrides = str | Block


def request_of(
    given: Sequence[Overrides],
    config_dir: Location | Sequence[Location],
    saved: Location | None,
    multirun: bool = False,
) -> Request:
    words: list[str] = []
    for item in given:
        if not isinstance(item, str | Mapping):
            raise UserError(f"an override is {item!r}, but it should be 'key=value' or a dict. Unpack a list with *.")
        words += [item] if isinstance(item, str) else overrides_of(item, multirun)
    folders = [config_dir] if isinstance(config_dir, str | os.PathLike) else config_dir
    return Request(tuple(words), tuple(Path(folder).expanduser() for folder in folders), path_of(saved), multirun)


def path_of(location: Location | None) -> Path | None:
    return None if location is None else Path(location).expanduser()
