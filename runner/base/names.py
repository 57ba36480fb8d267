"""The one grammar of names: how a config's key addresses several variables. See docs/reference/commands.md."""

import re
from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from .errors import UserError, suggest

EVERY_NAME = "_all"
# From the weakest to the strongest. Positions count from 1, so the first variable is odd.
_SELECTORS = {EVERY_NAME: slice(None), "_odd": slice(0, None, 2), "_even": slice(1, None, 2), "_first": slice(1)}
_WILDCARD, _VECTOR, _NAME = range(len(_SELECTORS), len(_SELECTORS) + 3)

Vectors = Mapping[str, Sequence[str]]


class Matrix(tuple[str, ...]):
    """The names of a matrix's elements, which are counted down its columns."""

    rows: int

    @classmethod
    def of(cls, names: Sequence[str], rows: int) -> "Matrix":
        matrix = cls(names)
        matrix.rows = rows
        return matrix


class Match(NamedTuple):
    """An entry of the config, as it applies to one of the variables that it covers."""

    value: Any
    key: str
    position: int  # among the variables covered
    covered: int
    rows: int | None = None  # if the entry names a matrix

    def element(self, value: Any) -> Any:
        """This variable's share of a value: a list has an element for each variable covered, or a matrix's rows."""
        if not isinstance(value, list):
            return value
        if any(isinstance(row, list) for row in value):
            return self._in_rows(value)
        if len(value) != self.covered:
            raise UserError(
                f"{self.key}: {value} has {len(value)} numbers, but is for {self.covered} variable(s). "
                f"Give one number, or {self.covered}."
            )
        return value[self.position]

    def _in_rows(self, value: list[Any]) -> Any:
        rows = self.rows or (1 if len(value) == 1 else self.covered)  # a vector may lie or stand
        columns = self.covered // rows
        if [len(row) if isinstance(row, list) else None for row in value] != [columns] * rows:
            raise UserError(
                f"{self.key}: {value} does not have the variable's shape. Give {rows} row(s) of {columns} number(s)."
            )
        return value[self.position % rows][self.position // rows]


def is_pattern(label: str) -> bool:
    return label in _SELECTORS or any(sign in label for sign in "*?[")


def matched(
    given: Mapping[str, Any], names: Sequence[str], vectors: Vectors, key: str, what: str, vector_rank: int = _VECTOR
) -> dict[str, list[Match]]:
    """For each of `names` that `given` covers, its entries from the weakest to the strongest.

    The names are in the order of `given`. `what` reads like "an output of qtank". A vector that `vectors` lacks is
    known by its elements, NAME_0, NAME_1 and so on.
    """
    known = set(names)
    ranked = []
    for label in given:
        if label in known:
            rank, covered = _NAME, [label]
        elif label in vectors and known.issuperset(vectors[label]):
            rank, covered = vector_rank, list(vectors[label])
        elif label in _SELECTORS:
            rank, covered = list(_SELECTORS).index(label), list(names[_SELECTORS[label]])
        elif is_pattern(label):
            rank, covered = _WILDCARD, [name for name in names if fnmatchcase(name, label)]
            if not covered:
                raise UserError(f"{key}.{label}: the pattern does not match {what}. {suggest(label, names)}")
        else:
            rank, covered = vector_rank, list(filter(re.compile(rf"{re.escape(label)}(_\d+)+").fullmatch, names))
            if not covered:
                choices = _SELECTORS if label.startswith("_") else names
                raise UserError(f"{key}.{label}: {label} is not {what}. {suggest(label, choices)}")
        ranked.append((rank, label, covered))
    found: dict[str, list[Match]] = {name: [] for *_, covered in ranked for name in covered}
    for _, label, covered in sorted(ranked, key=lambda entry: entry[0]):
        rows = vector.rows if isinstance(vector := vectors.get(label), Matrix) else None
        for position, name in enumerate(covered):
            found[name].append(Match(given[label], f"{key}.{label}", position, len(covered), rows))
    return found


def by_name(value: Any, names: Sequence[str], key: str, what: str, vectors: Vectors | None = None) -> dict[str, Any]:
    """The strongest value for each name that has one, from null, one value, a list, or a block of these by name."""
    if not isinstance(value, Mapping):
        return (
            {} if value is None else {n: Match(value, key, i, len(names)).element(value) for i, n in enumerate(names)}
        )
    found = matched(value, names, vectors or {}, key, what)
    return {name: strongest.element(strongest.value) for name, (*_, strongest) in found.items()}


def whole_by_name(
    given: Mapping[str, Any], names: Sequence[str], key: str, what: str, vectors: Vectors | None = None
) -> dict[str, Any]:
    """As `by_name`, for a block whose values are not shared out: each variable covered gets the whole value."""
    return {name: entries[-1].value for name, entries in matched(given, names, vectors or {}, key, what).items()}


def spelt_out(labels: Sequence[str], names: Sequence[str], key: str, what: str) -> list[str]:
    """A list of names, with each pattern or vector replaced by the names that it covers. Repeats are kept."""
    return [name for label in labels for name in matched({label: None}, names, {}, key, what)]


def select(key: str, given: Mapping[str, Any], names: Sequence[str], what: str) -> dict[int, tuple[Any, str]]:
    """For a scenario: by position, each addressed variable's strongest entry and its key.

    A list stays whole, as it holds events. A vector's name ranks with the wildcards, as saved scenarios expect.
    """
    found = matched(given, names, {}, key, what, _WILDCARD)
    return {i: (found[name][-1].value, found[name][-1].key) for i, name in enumerate(names) if name in found}


def command_column(name: str, columns: Container[str]) -> str:
    """The trajectory's column with an input's command. It has one of its own only if the two can differ."""
    return f"{name}_cmd" if f"{name}_cmd" in columns else name
