"""The disturbances between the samples, in closed form, so that the simulator integrates the signal itself.

Time is cut into pieces at every sample and at every edge of a signal. A time τ into a piece, a disturbance is

    level + slope τ + transient exp(-τ / lag) + Σ (a sin ωτ + b cos ωτ)

A first-order lag turns a signal of this form into another of this form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from .signals import Signal

LEVEL, SLOPE, TRANSIENT, FIRST_WAVE = range(4)


@dataclass(frozen=True)
class Form:
    """What all pieces share. `terms` is 1 if every disturbance is constant on each piece."""

    terms: int
    lags: tuple[float, ...]
    frequencies: tuple[float, ...]

    @property
    def longest_step(self) -> float:
        """A longer step could sample a sine at one phase only, and take it for a constant."""
        return np.pi / max(self.frequencies) if self.frequencies else np.inf

    def value(self, coefficients: ca.SX, time: ca.SX) -> ca.SX:
        """`coefficients` has a row per disturbance and a column per term."""
        if self.terms == 1:
            return coefficients[:, LEVEL]
        value = coefficients[:, LEVEL] + coefficients[:, SLOPE] * time
        value += coefficients[:, TRANSIENT] * decay(self.lags, time)
        for term, frequency in zip(range(FIRST_WAVE, self.terms, 2), self.frequencies, strict=True):
            value += coefficients[:, term] * ca.sin(frequency * time)
            value += coefficients[:, term + 1] * ca.cos(frequency * time)
        return value

    def mean(self, piece: np.ndarray, start: float, length: float) -> np.ndarray:
        """The mean over a stretch from `start` into a piece, whose coefficients have a row per term."""
        if self.terms == 1:
            return piece[LEVEL].copy()
        middle, frequencies = start + length / 2, np.array(self.frequencies)
        waves = np.exp(1j * frequencies * middle) * np.sinc(frequencies * length / (2 * np.pi))
        mean = piece[LEVEL] + piece[SLOPE] * middle + piece[TRANSIENT] * mean_decay(self.lags, start, length)
        return mean + waves.imag @ piece[FIRST_WAVE::2] + waves.real @ piece[FIRST_WAVE + 1 :: 2]


def mean_decay(lags: Sequence[float], start: float, length: float) -> np.ndarray:
    return np.array([-lag / length * np.exp(-start / lag) * np.expm1(-length / lag) if lag else 0.0 for lag in lags])


def decay(lags: Sequence[float], time: ca.SX) -> ca.SX:
    """The share of a difference that is left behind each lag."""
    return ca.vertcat(ca.SX(0, 1), *(ca.exp(-time / lag) if lag else 0 for lag in lags))


@dataclass(frozen=True)
class Course:
    form: Form
    starts: np.ndarray  # of the pieces
    coefficients: np.ndarray  # by piece, term and disturbance
    signals: tuple[Signal, ...]  # ahead of the lags

    def before_start(self) -> np.ndarray:
        """The coefficients of a piece on which every disturbance rests at its base."""
        piece = np.zeros_like(self.coefficients[0])
        piece[LEVEL] = [signal.base for signal in self.signals]
        return piece

    def means(self, sample_time: float, count: int) -> np.ndarray:
        """The mean from each of `count` samples to the next. The course ends at the last, which keeps its value."""
        means = np.zeros((count, self.coefficients.shape[2]))
        for piece, start, length in zip(self.coefficients, self.starts, np.diff(self.starts), strict=False):
            sample = min(int((start + length / 2) / sample_time), count - 1)
            means[sample] += self.form.mean(piece, 0.0, length) * (length / sample_time)
        means[-1] = self.at_starts(self.starts[-1:])[0]
        return means

    def at_starts(self, times: np.ndarray) -> np.ndarray:
        """The disturbances at times at which pieces start, a row for each."""
        pieces = self.coefficients[np.searchsorted(self.starts, times)]
        return pieces[:, LEVEL] + pieces[:, TRANSIENT::2].sum(axis=1)  # the transient, then each cosine


def make_course(signals: Sequence[Signal], lags: np.ndarray, grid: np.ndarray) -> Course:
    """The course over the sample times `grid`. A lagged disturbance starts from its signal's base."""
    edges = np.concatenate([grid, *(signal.edges() for signal in signals)])
    starts = np.unique(edges[edges <= grid[-1]])
    frequencies = sorted({wave.frequency for signal in signals for wave in signal.waves})
    lines = [signal.line(starts) for signal in signals]
    varies = bool(frequencies) or lags.any() or any(slope.any() for _, slope in lines)
    form = Form(FIRST_WAVE + 2 * len(frequencies) if varies else 1, tuple(lags.tolist()), tuple(frequencies))

    coefficients = np.zeros((len(starts), form.terms, len(signals)))
    for column, (signal, (level, slope), lag) in enumerate(zip(signals, lines, lags, strict=True)):
        terms = coefficients[:, :, column]
        terms[:, LEVEL] = level - lag * slope
        if not varies:
            continue
        terms[:, SLOPE] = slope
        lengths = np.diff(starts, append=starts[-1])
        at_start, at_end = terms[:, LEVEL].copy(), terms[:, LEVEL] + slope * lengths
        for wave in signal.waves:
            phasor = wave.phasor(starts) / (1 + 1j * wave.frequency * lag)
            term = FIRST_WAVE + 2 * frequencies.index(wave.frequency)
            terms[:, term] += phasor.real
            terms[:, term + 1] += phasor.imag
            at_start += phasor.imag
            at_end += (phasor * np.exp(1j * wave.frequency * lengths)).imag
        if lag:
            terms[:, TRANSIENT] = _transients(signal.base, at_start, at_end, np.exp(-lengths / lag))
    return Course(form, starts, coefficients, tuple(signals))


def _transients(value: float, at_start: np.ndarray, at_end: np.ndarray, left: np.ndarray) -> list[float]:
    """The transient of each piece that keeps a lagged signal continuous, given its other terms at both ends."""
    transients = []
    for start, end, share in zip(at_start.tolist(), at_end.tolist(), left.tolist(), strict=True):
        transients.append(value - start)
        value = end + share * (value - start)
    return transients
