"""CasADi functions on buffers that hold only the nonzeros, a row for each interval."""

import casadi as ca
import numpy as np
from scipy import sparse

from ...symbolic import Array


class NonzeroCall:
    """Fill `inputs`, `run`, and read `outputs`. With a `count`, each has that many rows; otherwise it is flat."""

    def __init__(self, function: ca.Function, count: int | None = None) -> None:
        self.function = function
        self._buffer, self.run = function.buffer()
        self.stats = self._buffer.stats
        flat_inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        flat_outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for attach, arrays in ((self._buffer.set_arg, flat_inputs), (self._buffer.set_res, flat_outputs)):
            for i in np.flatnonzero([array.size for array in arrays]).tolist():
                attach(i, arrays[i].data)
        self.inputs = [by_interval(array, count) if count else array for array in flat_inputs]
        self.outputs = [by_interval(array, count) if count else array for array in flat_outputs]

    def __call__(self, *arguments: Array) -> list[Array]:
        """The buffers themselves, which the next call overwrites."""
        for buffer, argument in zip(self.inputs, arguments, strict=False):
            buffer[...] = argument
        self.run()
        return self.outputs


def mapped(function: ca.Function, count: int) -> NonzeroCall:
    return NonzeroCall(function.map(count), count)


def by_interval(flat: Array, count: int) -> Array:
    return flat.reshape(count, flat.size // count)


def transposed_blocks(call: NonzeroCall, output: int) -> sparse.csr_array:
    """A mapped output's matrices, transposed, along a diagonal. It shares their buffer, so each run updates it."""
    count, values = len(call.outputs[output]), call.outputs[output]
    pattern = call.function.sparsity_out(output)
    height, width = pattern.size1(), pattern.size2() // count
    columns = np.array(pattern.row(), dtype=int) + height * np.repeat(np.arange(count), values.shape[1])
    blocks = sparse.csr_array((values.ravel(), columns, pattern.colind()), shape=(count * width, count * height))
    blocks.data = values.reshape(-1)
    return blocks
