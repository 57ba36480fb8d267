"""The `export` block: what `task=export` writes."""

import re
from typing import Annotated

from pydantic import AfterValidator

from .base import Count, Section


def _c_name(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", name):
        raise ValueError(f"{name} cannot name C functions. Use up to 32 small letters, digits and _, a letter first.")
    return name


class ExportConfig(Section):
    name: Annotated[str, AfterValidator(_c_name)] = "controller"
    """The name of the files, and the prefix of every public C name. Exports of different names link into one
    program."""
    test_samples: Count = 1000
    """The most samples of the scenario that become test vectors, counted from its start."""
    check: bool = True
    """Whether to compile the code, if there is a C compiler, and compare its closed loop with the original's."""
