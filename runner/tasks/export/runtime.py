"""The package's own C, as the plain C99 that an export holds."""

import re
from collections.abc import Collection
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_NUMERICS = _PACKAGE / "numerics"
_SOLVER = _PACKAGE / "optimize" / "solvers" / "sqp" / "compiled" / "step.c"


def operations() -> list[str]:
    """The names in operations.h, in the order of their numbers."""
    text = (_NUMERICS / "operations.h").read_text(encoding="utf-8")
    return re.findall(r"\w+", re.findall(r"typedef enum {([^}]*)}", text)[0])


def runtime(used: Collection[str], with_solver: bool) -> str:
    """The interpreter with only the `used` operations, so that no more of libm is linked than they need."""
    seen: set[Path] = set()
    text = "\n".join(_text(path, seen) for path in [_NUMERICS / "program.c", *([_SOLVER] if with_solver else [])])
    text = re.sub(r"#ifdef PLAIN_C99\n(.*?)#else\n.*?#endif /\* PLAIN_C99 \*/\n", r"\1", text, flags=re.DOTALL)
    lines = []
    for line in text.splitlines():
        cases = re.findall(r"\bcase (\w+):", line)
        if not cases or any(name in used for name in cases):
            lines.append(line)
    return "\n".join(lines).replace(" \\\n\n", "\n\n") + "\n"  # a macro may have lost its last line


def _text(path: Path, seen: set[Path]) -> str:
    if (path := path.resolve()) in seen:
        return ""
    seen.add(path)
    text = path.read_text(encoding="utf-8")
    return re.sub(r'#include "(.+)"', lambda match: "\n" + _text(path.parent / match[1], seen), text)
