"""From transfer functions to states.

A stable path has states of its own. The paths into one output share their integrators and unstable poles: a copy for
each path would make modes that no sensor sees, and that drift or run away under feedback.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from .rational import ONE, Parameters, Polynomial, Term, divided, lacking, product

_AT_REST = 1e-10  # relative to the factor's fastest root


class Path(NamedTuple):
    cause: str
    term: Term
    signal: ca.SX  # the cause's deviation from nominal, after the term's dead time


class Realisation:
    """Collects the states of one output after another. If `discrete`, the polynomials are in z."""

    def __init__(self, parameters: Parameters, discrete: bool, taken: Iterable[str]) -> None:
        self._parameters, self._discrete, self._taken = parameters, discrete, set(taken)
        self.names: list[str] = []
        self.states: list[ca.SX] = []
        self.rhs: list[ca.SX] = []

    def output(self, name: str, paths: Sequence[Path]) -> ca.SX:
        """The sum of the paths' responses."""
        lasting = [tuple(factor for factor in path.term.poles if not self._decays(factor)) for path in paths]
        shared: tuple[Polynomial, ...] = ()
        for factors in lasting:
            shared += lacking(factors, shared, self._parameters)
        total, into_shared = ca.SX(0), []
        for (cause, term, signal), factors in zip(paths, lasting, strict=True):
            decaying = product(factor for factor in term.poles if self._decays(factor))
            if not factors:
                total += self.block(f"{name}_{cause}", decaying, [(term.numerator, signal)])
                continue
            numerator = product([term.numerator, *lacking(shared, factors, self._parameters)])
            quotient, remainder = divided(numerator, decaying)
            lagged = self.block(f"{name}_{cause}", decaying, [(remainder, signal)])
            into_shared += [(quotient, signal), (ONE, lagged)]
        return total + self.block(f"{name}_total", product(shared), into_shared)

    def block(self, name: str, denominator: Polynomial, feeds: Sequence[tuple[Polynomial, ca.SX]]) -> ca.SX:
        """Σ numerator / denominator · signal, in the observer's canonical form with each state in the result's unit."""
        order = len(denominator) - 1
        direct, driven = ca.SX(0), [ca.SX(0)] * order
        for numerator, signal in feeds:
            quotient, remainder = divided(numerator, denominator)
            direct += quotient[0] * signal if quotient else 0
            for power, value in enumerate(remainder):
                driven[power] = driven[power] + value * signal
        if not order:
            return direct
        states = [self._state(name if i == 0 else f"{name}_{i + 1}") for i in range(order)]
        speeds = np.abs(self._roots(denominator))
        speed = 1.0 if self._discrete or not speeds.any() else float(np.exp(np.log(speeds[speeds > 0]).mean()))
        for i, following in enumerate([*states[1:], 0]):
            power = order - 1 - i
            self.rhs.append((driven[power] - denominator[power] * states[0]) / speed**i + speed * following)
        return states[0] + direct

    def _state(self, name: str) -> ca.SX:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self.names.append(name)
        self.states.append(ca.SX.sym("x"))
        return self.states[-1]

    def _roots(self, polynomial: Polynomial) -> np.ndarray:
        return np.roots(self._parameters.values(polynomial)[::-1])

    def _decays(self, factor: Polynomial) -> bool:
        roots = self._roots(factor)
        if self._discrete:
            return bool((np.abs(roots) < 1 - _AT_REST).all())
        return bool((roots.real < -_AT_REST * np.abs(roots).max()).all())
