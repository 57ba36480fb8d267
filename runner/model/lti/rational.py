"""Transfer functions whose coefficients are expressions in the plant's parameters.

They stay in factors, so that a pole which several paths share can be recognised.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from typing import Self

import casadi as ca
import numpy as np

from ...numerics.symbolic import Array, column

Polynomial = tuple[ca.SX, ...]  # from the constant term up; the last coefficient is not the constant 0

ONE: Polynomial = (ca.SX(1),)
S: Polynomial = (ca.SX(0), ca.SX(1))


class Parameters:
    """The symbols of the plant's parameters, and what expressions in them come to."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.names = tuple(values)
        self.vector = ca.SX.sym("p", len(values))
        self.nominal = np.array(list(values.values()), float)
        uneven = 1e-3 * np.sqrt(np.arange(2, len(values) + 2))
        self._nearby = self.nominal + uneven * np.where(self.nominal != 0, self.nominal, 1)

    def values(self, expressions: Iterable[ca.SX]) -> Array:
        """At the nominal parameters."""
        return self._function(expressions)(self.nominal).full().ravel()

    def equal(self, first: Iterable[ca.SX], second: Iterable[ca.SX]) -> bool:
        """Whether they agree for any parameters, and not just by chance at the nominal ones."""
        left, right = self._function(first), self._function(second)
        points = (self.nominal, self._nearby)
        same_length = left.numel_out() == right.numel_out()
        return same_length and all(np.allclose(left(p).full(), right(p).full(), 1e-12, 0) for p in points)

    def _function(self, expressions: Iterable[ca.SX]) -> ca.Function:
        return ca.Function("values", [self.vector], [ca.densify(column(expressions))])


def trimmed(coefficients: Iterable[ca.SX | float]) -> Polynomial:
    kept = [ca.SX(coefficient) for coefficient in coefficients]
    while kept and kept[-1].is_zero():
        kept.pop()
    return tuple(kept)


def product(factors: Iterable[Polynomial]) -> Polynomial:
    def times(first: Polynomial, second: Polynomial) -> Polynomial:
        result = [ca.SX(0)] * (len(first) + len(second) - 1)
        for i, left in enumerate(first):
            for j, right in enumerate(second):
                result[i + j] = result[i + j] + left * right
        return trimmed(result)

    return reduce(times, factors, ONE)


def divided(numerator: Polynomial, denominator: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, quotient = list(numerator), []
    while len(rest) >= len(denominator):
        quotient.append(rest.pop() / denominator[-1])
        for i, coefficient in enumerate(denominator[:-1], len(rest) - len(denominator) + 1):
            rest[i] = rest[i] - quotient[-1] * coefficient
    return trimmed(reversed(quotient)), trimmed(rest)


def degree(factors: Iterable[Polynomial]) -> int:
    return sum(len(factor) - 1 for factor in factors)


def lacking(wanted: Iterable[Polynomial], had: Iterable[Polynomial], parameters: Parameters) -> tuple[Polynomial, ...]:
    """The factors of `wanted` that `had` does not supply, each counted as often as it occurs."""
    spare, missing = list(had), []
    for factor in wanted:
        same = next((i for i, other in enumerate(spare) if parameters.equal(factor, other)), None)
        if same is None:
            missing.append(factor)
        else:
            del spare[same]
    return tuple(missing)


@dataclass(frozen=True)
class Term:
    """gain · Π zeros / Π poles · exp(-dead_time · s). The highest coefficient of each of `poles` is 1."""

    gain: ca.SX
    zeros: tuple[Polynomial, ...] = ()
    poles: tuple[Polynomial, ...] = ()
    dead_time: ca.SX = ca.SX(0)  # noqa: RUF009

    @classmethod
    def of(cls, polynomial: Polynomial) -> Self:
        """A polynomial that is not 0, with each root at the origin as a factor of its own."""
        origins = next(i for i, coefficient in enumerate(polynomial) if not coefficient.is_zero())
        rest = polynomial[origins:]
        return cls(rest[0], (S,) * origins) if len(rest) == 1 else cls(ca.SX(1), (*(S,) * origins, rest))

    @property
    def numerator(self) -> Polynomial:
        return product([(self.gain,), *self.zeros])

    def times(self, other: "Term", parameters: Parameters) -> "Term":
        """The product. A factor s cancels, as it would otherwise leave an integrator that nothing drives."""
        zeros, poles = self.zeros + other.zeros, self.poles + other.poles
        common = (S,) * min(sum(factor is S for factor in factors) for factors in (zeros, poles))
        zeros, poles = (lacking(factors, common, parameters) for factors in (zeros, poles))
        return Term(self.gain * other.gain, zeros, poles, self.dead_time + other.dead_time)

    def inverse(self) -> "Term":
        leading = product([(self.gain,), *((factor[-1],) for factor in self.zeros)])[0]
        poles = tuple(f if f is S else (*(c / f[-1] for c in f[:-1]), ca.SX(1)) for f in self.zeros)
        return Term(1 / leading, self.poles, poles, -self.dead_time)

    def plus(self, other: "Term", parameters: Parameters) -> "Term | None":
        """The sum with a term of the same dead time, over their least common denominator. None stands for 0."""
        more, fewer = lacking(other.poles, self.poles, parameters), lacking(self.poles, other.poles, parameters)
        pairs = zip_longest(product([self.numerator, *more]), product([other.numerator, *fewer]), fillvalue=0)
        if not (total := trimmed(left + right for left, right in pairs)):
            return None
        return Term.of(total).times(Term(ca.SX(1), (), self.poles + more, self.dead_time), parameters)
