"""The data as the fit sees them: stretches in which the inputs are known, and one output's readings in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.symbolic import Array
from .paths import Moves

_SHORT_GAP, _LONG_GAP = 4.5, 20  # usual intervals
_MOST_CUTS = 10  # in one record
_FEWEST_ROWS = 5
_MANY_READINGS, _MANY_MOVES = 1500, 30


@dataclass(frozen=True)
class Piece:
    """A record, or the part of one between two gaps. It has its own level and initial state."""

    record: int
    rows: Array  # positions in the record
    time: Array  # from 0
    inputs: Array  # a column for each input and measured disturbance
    outputs: Array  # NaN where a reading is missing
    read_before: bool = False  # whether a row's readings were taken before its inputs acted

    @cached_property
    def slack(self) -> float:
        """See `Moves`. It is wide enough for a logger's jitter."""
        return 0.3 * float(np.median(np.diff(self.time)))

    @cached_property
    def moves(self) -> list[Moves]:
        return [Moves.of(self.time, column, self.slack, self.read_before) for column in self.inputs.T]


def cut(record: int, time: Array, inputs: Array, outputs: Array, read_before: bool = False) -> list[Piece]:
    """An input holds across a gap in its column, unless the gap is long, or the input changed somewhere inside it."""
    gaps: set[tuple[int, int]] = set()
    held, first = np.empty_like(inputs), 0
    for column, values in enumerate(inputs.T):
        known = np.flatnonzero(~np.isnan(values))
        held[:, column] = values[known[np.maximum(np.searchsorted(known, np.arange(len(time)), "right") - 1, 0)]]
        first = max(first, known[0])
        if len(known) > 2:
            spans = np.diff(time[known])
            longest = np.where(np.diff(values[known]) != 0, _SHORT_GAP, _LONG_GAP) * np.median(spans)
            gaps |= {(known[i], known[i + 1]) for i in np.flatnonzero(spans > longest)}
    usable = np.arange(len(time)) >= first
    number = np.zeros(len(time), int)
    for before, after in sorted(gaps, key=lambda gap: (time[gap[0]] - time[gap[1]], gap))[:_MOST_CUTS]:
        usable[before + 1 : after] = False
        number[after:] += 1
    groups = [np.flatnonzero(usable & (number == each)) for each in np.unique(number)]
    return [
        Piece(record, rows, time[rows] - time[rows[0]], held[rows], outputs[rows], read_before)
        for rows in groups
        if len(rows) >= _FEWEST_ROWS
    ]


@dataclass(frozen=True)
class Series:
    """Some readings of one output. `rows` counts through all pieces, end to end."""

    pieces: list[Piece]
    output: int
    rows: Array

    @classmethod
    def of(cls, pieces: list[Piece], output: int) -> "Series":
        readings = np.concatenate([piece.outputs[:, output] for piece in pieces])
        return cls(pieces, output, np.flatnonzero(~np.isnan(readings)))

    def only(self, kept: Array) -> "Series":
        return Series(self.pieces, self.output, self.rows[kept])

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def readings(self) -> Array:
        return np.concatenate([piece.outputs[:, self.output] for piece in self.pieces])[self.rows]

    @cached_property
    def time(self) -> Array:
        return np.concatenate([piece.time for piece in self.pieces])[self.rows]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each piece's readings are. A span may be empty."""
        ends = np.searchsorted(self.rows, np.cumsum([0, *(len(piece.time) for piece in self.pieces)]))
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def steps(self) -> Array:
        """The time since the reading before, which is infinite for the first of a piece."""
        steps = np.diff(self.time, prepend=0.0)
        steps[[span.start for span in self.spans if span.stop > span.start]] = np.inf
        return steps

    @cached_property
    def interval(self) -> float:
        """The usual time between rows."""
        return float(np.median(np.concatenate([np.diff(piece.time) for piece in self.pieces])))

    @cached_property
    def duration(self) -> float:
        return max(float(piece.time[-1]) for piece in self.pieces)

    @cached_property
    def is_rich(self) -> bool:
        """Whether there are so many readings and moves that a fit absorbs too little of the noise to matter."""
        moves = np.sum([[len(each.times) - 1 for each in piece.moves] for piece in self.pieces], axis=0)
        return len(self) >= _MANY_READINGS and bool(moves[moves > 0].min() >= _MANY_MOVES)

    @cached_property
    def spacing(self) -> float:
        """The usual time between readings."""
        return float(np.median(self.steps[np.isfinite(self.steps)]))

    def by_piece(self, rows: Array) -> Array:
        """Each row once for each piece, and zero outside it."""
        if len(self.pieces) == 1:
            return rows
        spread = np.zeros((len(self.pieces), *rows.shape))
        for own, span in zip(spread, self.spans, strict=True):
            own[:, span] = rows[:, span]
        return spread.reshape(-1, len(self))
