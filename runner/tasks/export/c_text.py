"""Numbers and users' text as C, and a C file without the definitions that nothing in it uses."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_SIGNIFICANT = 63  # characters of an identifier, in C99
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# With the comment above it. A function ends on its first line or at a brace in the first column.
_DEFINITION = re.compile(
    r"^(?:/\*(?:(?!\*/).)*\*/\n)?(?:static|INLINE|EXPORT) [\w *]*?(?P<name>\w+)"
    r"(?:(?P<call>\()[^{]*\{(?:[^\n]*\}|.*?\n\})|(?:\[\w*\])? = [^;]*;)\n",
    re.MULTILINE | re.DOTALL,
)


def number(value: Any) -> str:
    """With every digit."""
    if not isinstance(value, float):
        return str(int(value))
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def table(name: str, values: Any) -> str:
    """A constant array, row by row. C has no empty one, so that gets a 0."""
    values = np.asarray(values)
    kind = "double" if values.dtype.kind == "f" else "int"
    entries = ", ".join(map(number, values.ravel().tolist() or [0]))
    if len(name + entries) > 90:
        entries = "\n    " + "\n    ".join(textwrap.wrap(entries, 116, break_on_hyphens=False)) + "\n"
    return f"static const {kind} {name}[] = {{{entries}}};\n"


def comment(text: str) -> str:
    """One line, which no text can end early, continue, or give a trigraph or a control character."""
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return "/* " + re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text) + " */"


def identifiers(prefix: str, names: Sequence[str]) -> list[str]:
    """A distinct one for each name. The prefix keeps keywords away. Names that need no cleaning keep their spelling."""
    found: dict[str, str] = {}
    room = _SIGNIFICANT - len(prefix) - 6
    stems = {name: _stem(name)[:room] for name in names}
    for name in sorted(names, key=lambda name: stems[name] != name):
        candidates = (stems[name] + (f"_{n}" if n > 1 else "") for n in range(1, len(names) + 1))
        found[name] = next(each for each in candidates if each not in found.values())
    return [prefix + found[name] for name in names]


def _stem(name: str) -> str:
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name), flags=re.ASCII).strip("_") or "x"


def words(text: str) -> set[str]:
    """The identifiers in C text."""
    return set(re.findall(r"\b[A-Za-z_]\w*", _COMMENT.sub("", text)))


def without_unused(text: str) -> str:
    """Compilers warn of static functions and tables that nothing uses, and a reader need not see them."""
    definitions = {match["name"]: match for match in _DEFINITION.finditer(text)}

    def used_by(code: str) -> Iterable[str]:
        code = _COMMENT.sub("", code)
        called = {*re.findall(r"(?<![\w.>])(\w+)\(", code), *re.findall(r"\((\w+),", code)}
        read = set(re.findall(r"(?<![\w.>])[A-Za-z_]\w*", code))
        return [name for name, match in definitions.items() if name in (called if match["call"] else read)]

    needed, waiting = set(), list(used_by(_DEFINITION.sub("", text)))
    while waiting:
        if (name := waiting.pop()) not in needed:
            needed.add(name)
            waiting += used_by(definitions[name][0])
    kept = _DEFINITION.sub(lambda match: match[0] if match["name"] in needed else "", text)
    return re.sub(r"\n{3,}", "\n\n", kept)
