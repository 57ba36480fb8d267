"""Importing a library without the slow ones that it imports, but hardly ever uses."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class _StandIn(ModuleType):
    """Imports the real module when one of its attributes is used."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is not self:
            return getattr(import_module(self.__name__), name)
        if (submodule := sys.modules.get(f"{self.__name__}.{name}")) is not None:
            return submodule
        if name.startswith("__"):
            raise AttributeError(name)
        return lambda *arguments, **keys: getattr(self, name)(*arguments, **keys)


@contextmanager
def deferring(modules: Iterable[str]) -> Iterator[None]:
    """Whatever imports these within the block gets stand-ins. It may name their attributes, and call them later."""
    is_alone = threading.active_count() == 1  # or another thread might be handed a stand-in
    stand_ins = {name: _StandIn(name) for name in modules if is_alone and name not in sys.modules}
    for name, stand_in in stand_ins.items():
        if "." not in name:  # a library may ask whether it is installed; finding a submodule would import its parent
            stand_in.__spec__ = find_spec(name)
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name in stand_ins:
            del sys.modules[name]
