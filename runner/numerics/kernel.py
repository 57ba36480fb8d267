"""Running a `Program`. With a C compiler that is one call of `program.c`, which is compiled once for all models.

Without one, each step is a call of NumPy or CasADi. CasADi's functions give the same bits either way, and the matrix
operations agree within rounding.
"""

from collections.abc import Callable
from copy import deepcopy
from ctypes import c_void_p
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from .c_library import LANES, aligned_zeros, c_library
from .program import Program
from .program_steps import Assembler, Evaluation, Move, Step, view
from .symbolic import Array

_Work = Callable[[], object]


class _Plan:
    """What all kernels of a program share: the memory at the start, and each stage as C calls and Python steps."""

    def __init__(self, program: Program, in_c: bool) -> None:
        library = c_library(Path(__file__).with_name("program.c")) if in_c else None
        memory = deepcopy(program.memory)
        self.stages: list[list[Step | partial[int]]] = [list(steps) for steps in program.stages]
        if library is not None:
            assembler = Assembler(library.enumeration("Operation"), memory)
            coded = [[(step, step.code(assembler)) for step in steps] for steps in program.stages]
            operands = assembler.operands()
            for stage, steps in zip(self.stages, coded, strict=True):
                stage.clear()
                for in_python, group in groupby(steps, lambda each: each[1] is None):
                    if in_python:
                        stage += [step for step, _ in group]
                        continue
                    code = np.vstack([code for _, code in group if code is not None]).astype(np.intc)
                    record = library.record("Program", length=len(code), code=code, operands=operands)
                    stage.append(cast("partial[int]", record.bound("run_program")))
        self.start = np.zeros(memory.size + LANES)
        for places, values in memory.constants:
            self.start[places] = values


_plans: WeakKeyDictionary[Program, _Plan] = WeakKeyDictionary()


class Kernel:
    """A program with buffers of its own. Fill `inputs`, `run` (or call the `stages` in turn), and read `outputs`.

    `seldom` skips the translation for C, which takes as long as about a thousand runs.
    """

    def __init__(self, program: Program, seldom: bool = False) -> None:
        if not (seldom or program in _plans):
            _plans[program] = _Plan(program, in_c=True)
        plan = _Plan(program, in_c=False) if seldom else _plans[program]
        self.program, self._memory = program, aligned_zeros(len(plan.start))
        self._memory[:] = plan.start
        self.inputs = [view(self._memory, block) for block in program.inputs]
        self.outputs = [view(self._memory, block) for block in program.outputs]
        self.stages = [self._bound(stage) for stage in plan.stages]
        self.run = _in_turn(self.stages)

    def __call__(self, *arguments: Any) -> list[Array]:
        """Run on these first inputs. The results are the caller's to keep."""
        for buffer, argument in zip(self.inputs, arguments):  # noqa: B905 (the keyword costs a tenth of a call)
            buffer[...] = argument
        self.run()
        return list(map(np.ndarray.copy, self.outputs))

    def _bound(self, stage: list[Step | partial[int]]) -> _Work:
        work: list[_Work] = []
        for step in stage:
            if isinstance(step, partial):
                address = c_void_p(self._memory.ctypes.data)
                vars(address)["owner"] = self._memory, step  # the call may outlive this kernel
                work.append(partial(step.func, *step.args, address))
            else:
                work.append(step.in_python(self._memory))
        if all(isinstance(step, partial | Evaluation | Move) for step in stage):
            return _in_turn(work)
        return np.errstate(all="ignore")(_in_turn(work))  # as in C, the caller judges by the values


def _in_turn(work: list[_Work]) -> _Work:
    def run() -> None:
        for each in work:
            each()

    return work[0] if len(work) == 1 else run
