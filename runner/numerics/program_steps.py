"""The steps of a program. Each can write itself as instructions of `program.c`, and can run by NumPy or CasADi.

A *place* is a position in the program's memory. A *block* is an array of places that lie row by row, with the rows and
columns of a matrix padded to whole vectors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np

from .c_library import padded
from .levels import in_levels
from .symbolic import Array, Buffers

_LARGEST_DENSE = 96  # rows; beyond it, the blocked routines of BLAS are faster
_LARGEST_SOLVED = 400
_NOT_CASADIS = ("INPUT", "OUTPUT", "MOVE", "PRODUCT", "TIMES_VECTOR", "SOLVE", "EXPONENTIAL")


class Memory:
    """Hands out places, and notes which of them start with a value other than 0."""

    def __init__(self) -> None:
        self.size = padded(1)  # place 0 is always 0
        self.constants: list[tuple[Array, Array]] = []

    def block(self, *shape: int) -> Array:
        whole = tuple(map(padded, shape))
        places = np.arange(self.size, self.size + int(np.prod(whole))).reshape(whole)
        self.size += places.size
        return places[tuple(map(slice, shape))]


def view(memory: Array, block: Array) -> Array:
    if not block.size:
        return np.empty(block.shape)
    return np.ndarray(
        block.shape, float, memory, block.item(0) * 8, tuple(8 * n // block.itemsize for n in block.strides)
    )


class Assembler:
    """Makes instructions. They share one table of operands, and take scratch space from `memory`."""

    def __init__(self, operations: list[str], memory: Memory) -> None:
        """`operations` are the names in operations.h, in their order."""
        self.memory = memory
        self._numbers = {name: number for number, name in enumerate(operations)}
        self._casadis = {getattr(ca, f"OP_{name}"): n for name, n in self._numbers.items() if name not in _NOT_CASADIS}
        self._operands: list[Array] = [np.empty(0, int)]
        self._count = 0
        self._bodies: dict[int, tuple[Array, Array, Array, Array] | None] = {}

    def operands(self) -> Array:
        return np.concatenate(self._operands).astype(np.intc)

    def instruction(self, name: str, result: int, count: int, operands: Any) -> Array:
        return np.array([[self._numbers[name], result, count, self._add(operands)]])

    def move(self, to: Array, source: Array) -> Array:
        return self.instruction("MOVE", 0, len(to), np.column_stack([to, source]))

    def call(self, function: ca.Function, arguments: Array, results: Array) -> Array | None:
        """All calls of one function share its slots and operands, which therefore stay in the processor's cache."""
        if id(function) not in self._bodies:
            self._bodies[id(function)] = self._body(function)
        if (body := self._bodies[id(function)]) is None:
            return None
        slots, reads, code, answers = body
        return np.vstack([self.move(slots[: len(reads)], arguments[reads]), code, self.move(results, answers)])

    def _body(self, function: ca.Function) -> tuple[Array, Array, Array, Array] | None:
        if (levels := in_levels(function, self._casadis)) is None:
            return None
        slots = self.memory.block(len(levels.operands))
        self.memory.constants.append((slots[len(levels.reads) :][: len(levels.constants)], levels.constants))
        operations, starts, counts = levels.runs.T
        code = np.column_stack([operations, slots[starts], counts, self._add(slots[levels.operands]) + 2 * starts])
        return slots, levels.reads, code, slots[levels.results]

    def _add(self, operands: Any) -> int:
        self._operands.append(np.ravel(operands))
        self._count += len(self._operands[-1])
        return self._count - len(self._operands[-1])


class Step(Protocol):
    def code(self, assembler: Assembler) -> Array | None:
        """Its instructions, or None if it has to run in Python."""

    def in_python(self, memory: Array) -> Callable[[], object]: ...


@dataclass(frozen=True)
class Move:
    to: Array
    source: Array

    def code(self, assembler: Assembler) -> Array:
        return assembler.move(self.to, self.source)

    def in_python(self, memory: Array) -> Callable[[], object]:
        def run() -> None:
            memory[self.to] = memory[self.source]

        return run


@dataclass(frozen=True)
class Arithmetic:
    """Entry by entry, into consecutive places from `first` on."""

    name: str
    ufunc: np.ufunc
    first: int
    a: Array
    b: Array

    def code(self, assembler: Assembler) -> Array:
        return assembler.instruction(self.name, self.first, len(self.a), np.column_stack([self.a, self.b]))

    def in_python(self, memory: Array) -> Callable[[], object]:
        result = memory[self.first : self.first + len(self.a)]
        return lambda: self.ufunc(memory[self.a], memory[self.b], result)


@dataclass(frozen=True)
class Evaluation:
    """`arguments` are the places of all the function's nonzeros, and the block `results` takes those of its results."""

    function: ca.Function
    arguments: Array
    results: Array

    def code(self, assembler: Assembler) -> Array | None:
        return assembler.call(self.function, self.arguments, self.results)

    def in_python(self, memory: Array) -> Callable[[], object]:
        function, given = self.function, np.empty(len(self.arguments))
        inputs = np.split(given, np.cumsum([*map(function.nnz_in, range(function.n_in()))]))
        outputs = np.split(view(memory, self.results), np.cumsum([*map(function.nnz_out, range(function.n_out()))]))
        buffers = Buffers(function, inputs[:-1] + outputs[:-1])

        def run() -> None:
            given[:] = memory[self.arguments]
            buffers.run()

        return run


@dataclass(frozen=True)
class Product:
    """Of blocks. If `b` is a matrix, `a` holds the transpose of the first factor."""

    a: Array
    b: Array
    result: Array

    def code(self, assembler: Assembler) -> Array | None:
        if self.b.ndim == 2 and min(*self.a.shape, *self.b.shape) > _LARGEST_DENSE:
            return None
        operands = self.a.item(0), self.b.item(0), self.b.shape[-1], len(self.b)
        name = "PRODUCT" if self.b.ndim == 2 else "TIMES_VECTOR"
        return assembler.instruction(name, self.result.item(0), len(self.result), operands)

    def in_python(self, memory: Array) -> Callable[[], object]:
        a, b, result = (view(memory, block) for block in (self.a, self.b, self.result))
        return lambda: np.matmul(a.T if b.ndim == 2 else a, b, result)


@dataclass(frozen=True)
class Solution:
    """The block `system` is [A B], with A padded. The result is NaN if A is singular."""

    system: Array
    result: Array

    def code(self, assembler: Assembler) -> Array | None:
        rows, columns = self.result.shape
        if rows > _LARGEST_SOLVED:
            return None
        operands = self.system.item(0), assembler.memory.block(*self.system.shape).item(0), columns
        return assembler.instruction("SOLVE", self.result.item(0), rows, operands)

    def in_python(self, memory: Array) -> Callable[[], object]:
        from scipy.linalg.lapack import dgesv

        system, result, rows = view(memory, self.system), view(memory, self.result), len(self.result)
        a, b = system[:, :rows], system[:, padded(rows) :]

        def run() -> None:
            *_, solution, singular = dgesv(a, b)
            result[...] = np.nan if singular else solution

        return run


@dataclass(frozen=True)
class Exponential:
    matrix: Array
    result: Array

    def code(self, assembler: Assembler) -> Array | None:
        if (rows := len(self.matrix)) > _LARGEST_DENSE:
            return None
        operands = self.matrix.item(0), assembler.memory.block(7 * padded(rows), rows).item(0)
        return assembler.instruction("EXPONENTIAL", self.result.item(0), rows, operands)

    def in_python(self, memory: Array) -> Callable[[], object]:
        from scipy.linalg import expm

        matrix, result = view(memory, self.matrix), view(memory, self.result)
        return lambda: np.copyto(result, expm(matrix) if np.isfinite(matrix).all() else np.nan)
