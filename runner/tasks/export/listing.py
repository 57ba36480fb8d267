"""The data of an export: sizes, tables, recorded programs, and the solver's structs with their buffers."""

import textwrap
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NoReturn

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...numerics.c_library import LANES, padded
from ...numerics.program import Program
from ...numerics.program_steps import Assembler, Evaluation
from ...numerics.symbolic import Array
from .c_text import number, table
from .runtime import operations

_NEVER_READ = ("forcing", "margins")  # the solver's buffers for steps that an export does not take


def refuse(reason: str) -> NoReturn:
    raise UserError(f"cannot export: {reason}")


@dataclass(frozen=True)
class _Struct:
    """Stands in for a `Record`. The templates call the kernels."""

    name: str

    def bound(self, kernel: str) -> Callable[[], object]:
        return _only_in_c


def _only_in_c() -> NoReturn:
    raise TypeError("a listing only writes code")


class Listing:
    """Whatever changes while the code runs is a member of the one struct `memory`, which starts at zero.

    It is also a `Backend` of the compiled iteration, which so lays out the same structs as in the loop.
    """

    def __init__(self) -> None:
        self.sizes: dict[str, str] = {}
        self.members: dict[str, tuple[str, int]] = {}  # of `memory`: the type and the length
        self.definitions: list[str] = []
        self.programs: list[str] = []
        self.operations: set[str] = set()
        self._buffers: dict[int, tuple[str, Array]] = {}  # the member of each allocation

    def define(self, **values: Any) -> None:
        self.sizes |= {name: number(value) for name, value in values.items()}

    def tables(self, **arrays: Any) -> None:
        self.definitions += [table(name, values) for name, values in arrays.items()]

    def function(self, name: str, program: Program, inputs: str, outputs: str, registers: Array | None = None) -> None:
        """The program as a C function of dense arrays, which may overlap. All its stages run in one call.

        `inputs` and `outputs` name its parameters, in the program's order, with `_` for what is left out.
        `registers` are the first values of the last input.
        """
        memory = deepcopy(program.memory)
        code, operands = self._assembled(program, Assembler(operations(), memory))
        start = np.zeros(memory.size + LANES)
        for block, values in [*memory.constants, *([] if registers is None else [(program.inputs[-1], registers)])]:
            start[block] = values
        (places,) = np.nonzero(start.view(np.int64))  # by the bits, to keep a negative zero
        self.members[name] = "double", len(start)
        self.programs.append(name)
        tables = {"code": code, "operands": operands, "places": places, "constants": start[places]}
        self.tables(**{f"{name}_{part}": values for part, values in tables.items()})

        read, written = (
            {each: block for each, block in zip(names.split(), blocks, strict=True) if each != "_"}
            for names, blocks in ((inputs, program.inputs), (outputs, program.outputs))
        )
        parameters = [*(f"const double *{each}" for each in read), *(f"double *{each}" for each in written)]
        body = [
            f"static const Program program = {{{len(code)}, {name}_code, {name}_operands}};",
            *(f"put_block(memory.{name} + {_place(block)}, {each});" for each, block in read.items()),
            f"run_program(&program, memory.{name});",
            *(f"get_block(memory.{name} + {_place(block)}, {each});" for each, block in written.items()),
        ]
        self.definitions += [
            f"static void start_{name}(void) {{ "
            f"put_constants(memory.{name}, {len(places)}, {name}_places, {name}_constants); }}\n",
            _function(name, parameters, body),
        ]

    def pointers(self, name: str, arrays: dict[str, Array]) -> None:
        """A struct through which the templates reach these buffers."""
        addresses = [self._address(each, array) for each, array in arrays.items()]
        members = ", ".join(f"*{each}" for each in arrays)
        self.definitions.append(f"static const struct {{ double {members}; }} {name} = {{{_wrapped(addresses)}}};\n")

    def record(self, struct: str, /, **values: Any) -> _Struct:
        fields = []
        for field, value in values.items():
            if isinstance(value, _Struct):
                fields.append(f".{field}=&{value.name}")
            elif not isinstance(value, np.ndarray):
                fields.append(f".{field}={number(value)}")
            elif field not in _NEVER_READ:
                fields.append(f".{field}={self._address(f'{struct.lower()}_{field}', value)}")
        name = f"the_{struct.lower()}"
        self.definitions.append(f"static {struct} {name} = {{{_wrapped(fields).replace('=', ' = ')}}};\n")
        return _Struct(name)

    def taped(
        self, function: ca.Function, count: int, arguments: Sequence[Array], results: Sequence[Array]
    ) -> Callable[[], object]:
        """Writes `run_NAME`. With one lane to a vector, interleaved results too have a row for each interval."""
        name = f"interval_{function.name()}"
        inputs, outputs = (
            " ".join(f"{kind}{i}" for i in range(len(each))) for kind, each in (("a", arguments), ("r", results))
        )
        self.function(name, Program.of(function), inputs, outputs)
        strides = [array.strides[0] // 8 if array.ndim == 2 and array.size else 0 for array in arguments]
        strides += [array.shape[1] for array in results]
        rows = [
            f"{self._address(f'{name}_{i}', array)}+{stride}*k"
            for i, (array, stride) in enumerate(zip([*arguments, *results], strides, strict=True))
        ]
        loop = f"for (int k = 0; k < {count}; k++) {name}({_wrapped(rows, 8)});"
        self.definitions.append(_function(f"run_{function.name()}", ["void"], [loop]))
        return _only_in_c

    def _assembled(self, program: Program, assembler: Assembler) -> tuple[Array, Array]:
        parts = [np.empty((0, 4), int)]
        for step in (step for stage in program.stages for step in stage):
            if (part := step.code(assembler)) is None:
                if isinstance(step, Evaluation):
                    refuse(
                        "the model calls a table, a solver or other code inside CasADi, which has no plain C. "
                        "Write that part as a formula, or export controller=pid or lmpc with their own estimators."
                    )
                refuse("the estimator's matrices are too large for the code's own dense routines. Reduce the model.")
            parts.append(part)
        code, names = np.vstack(parts), operations()
        self.operations |= {names[operation] for operation in code[:, 0]}
        return code, assembler.operands()

    def _address(self, name: str, array: Array) -> str:
        """An array that holds numbers already is a table. Views of one buffer stay views of one."""
        if array.any():
            self.tables(**{name: array})
            return name
        owner = array
        while array.size and isinstance(owner.base, np.ndarray):
            owner = owner.base
        if id(owner) not in self._buffers:
            # Of `aligned_zeros`, only the aligned part counts: its place in the allocation differs from run to run.
            whole = array if owner.ndim == 1 else owner
            self._buffers[id(owner)] = name, whole
            self.members[name] = "double" if whole.dtype.kind == "f" else "int", max(whole.size, 1)
        member, whole = self._buffers[id(owner)]
        offset = (array.ctypes.data - whole.ctypes.data) // whole.itemsize
        assert 0 <= offset <= whole.size - array.size
        return f"memory.{member}" + (f"+{offset}" if offset else "")


def _place(block: Array) -> str:
    """The first place, the rows, the columns, and the distance between rows."""
    rows, columns = np.atleast_2d(block).shape
    return f"{block.item(0) if block.size else 0}, {rows}, {columns}, {padded(columns)}"


def _wrapped(items: Sequence[str], indent: int = 4) -> str:
    lines = textwrap.wrap(", ".join(items), 100, break_on_hyphens=False, break_long_words=False)
    return "".join(f"\n{' ' * indent}{line}" for line in lines) + "\n" + " " * (indent - 4)


def _function(name: str, parameters: Sequence[str], body: Sequence[str]) -> str:
    return f"\nstatic void {name}({', '.join(parameters)}) {{\n" + "".join(f"    {line}\n" for line in body) + "}\n\n"
