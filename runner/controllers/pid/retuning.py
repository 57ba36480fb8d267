"""The rules other than SIMC, for loops that `Designer` has paired. Gains are in steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import UserError
from ...numerics.symbolic import Array
from .design import DEFAULT_RATIO, Designer, Tuned
from .linear import Pair, Sampled
from .rules import UNIT_GAIN, Gains, LoopModel, amigo, lambda_pi, simc, ziegler_nichols

Response = Callable[[Array], Array]  # at each of the angular frequencies

AS_PUBLISHED = ("ziegler_nichols", "blt")  # known for their small margins, and detuned only if they are unstable
_FACTORS = 2 ** (np.arange(41) / 4)
_LEAST_SAMPLES = 3  # in an ultimate period, for BLT to leave the hold out


@dataclass(frozen=True)
class Derived:
    gains: Gains
    model: LoopModel
    tau_c: float | None = None
    formula: Callable[[LoopModel, float], Gains] = simc  # the gains for another tau_c
    setpoint_weight: float = 1.0

    def with_tau_c(self, tau_c: float) -> "Derived":
        return replace(self, tau_c=tau_c, gains=self.formula(self.model, tau_c))

    def detuned(self, factor: float) -> "Derived":
        if self.tau_c is None:
            return replace(self, gains=self.gains.detuned(factor))
        return self.with_tau_c(self.tau_c + (self.tau_c + self.model.delay) * (factor - 1))


def by_rule(
    rule: str, designer: Designer, loops: Sequence[Tuned], continuous: Response | None
) -> tuple[dict[Pair, Derived], float]:
    """Each loop's gains, and the factor by which the rule's own gains had to be detuned.

    `continuous` gives the plant's transfer matrix without the hold, if the loops see the plant itself.
    """
    if rule == "simc" or not loops:
        return {loop.pair: Derived(loop.gains, loop.model, loop.tau_c) for loop in loops}, 1.0
    if rule == "blt":
        gains = _blt(designer, loops, continuous)
        derived = {loop.pair: Derived(each, loop.model) for loop, each in zip(loops, gains, strict=True)}
    else:
        one_loop = {"amigo": _amigo, "lambda": _lambda, "ziegler_nichols": _ziegler_nichols}[rule]
        derived = {loop.pair: one_loop(designer, loop) for loop in loops}

    def detuned(factor: float) -> dict[Pair, Derived]:
        return {pair: each.detuned(factor) for pair, each in derived.items()}

    def peak(factor: float) -> float:
        return designer.plant.peak_sensitivity({pair: each.gains for pair, each in detuned(factor).items()})

    if rule in AS_PUBLISHED and np.isfinite(peak(1.0)):
        return derived, 1.0
    factor = next((float(factor) for factor in _FACTORS if peak(factor) <= designer.max_sensitivity), 1.0)
    return detuned(factor), factor


def _one_lag(designer: Designer, loop: Tuned) -> LoopModel:
    """A lag far longer than the period, or an unstable one, counts as an integrator."""
    model = loop.seen.fitted(loop.pair, designer.period, derivative=False) or loop.model
    return model if model.rates[0].real * designer.period > 0.1 else replace(model, rates=(0j,))


def _amigo(designer: Designer, loop: Tuned) -> Derived:
    model = _one_lag(designer, loop)
    gains, weight = amigo(model, loop.pair[0] not in designer.without_derivative)
    return Derived(gains, model, setpoint_weight=weight)


def _lambda(designer: Designer, loop: Tuned) -> Derived:
    model = _one_lag(designer, loop)
    rate = model.rates[0].real
    tau_c = max(1 / rate, model.delay) if rate else max(3 * model.delay, DEFAULT_RATIO * designer.period)
    return Derived(lambda_pi(model, tau_c), model, tau_c, lambda_pi)


def _ziegler_nichols(designer: Designer, loop: Tuned) -> Derived:
    gain, period = _sampled_ultimate(designer, loop)
    return Derived(ziegler_nichols(gain, period, loop.pair[0] not in designer.without_derivative), loop.model)


def _frequencies(plant: Sampled, period: float, count: int) -> Array:
    return np.geomspace(0.01 / max(period, plant.sample_time), np.pi / plant.sample_time, count)


def _as_read(plant: Sampled, pairs: Sequence[Pair], continuous: Response | None = None) -> Response:
    """The gains among the pairs' inputs and outputs, through each loop's filter and slow sensor."""
    rows, columns = (list(indices) for indices in zip(*pairs, strict=True))

    def response(frequencies: Array) -> Array:
        z = np.exp(1j * frequencies * plant.sample_time)
        reading = np.array([plant.feedback(row, UNIT_GAIN).response(z) for row in rows]).T
        paths = continuous(frequencies) if continuous else plant.response(z)
        return paths[:, rows][:, :, columns] * reading[:, :, None]

    return response


def _ultimate(response: Response, sign: float, frequencies: Array) -> tuple[float, float] | None:
    """The gain at which proportional control of one path keeps oscillating, and the period."""
    from scipy.optimize import brentq

    def at(frequency: float) -> complex:
        return complex(sign * response(np.array([frequency])).item())

    values = sign * response(frequencies).ravel()
    is_real = np.abs(values.imag) < 1e-9 * np.abs(values)  # as a sampled plant is at half the sampling rate
    below = (values.imag < 0) & ~is_real
    for i in np.flatnonzero(below[:-1] & ~below[1:] & (values.real[1:] < 0))[:1]:
        crossing = frequencies[i + 1] if is_real[i + 1] else brentq(lambda w: at(w).imag, *frequencies[i : i + 2])
        return sign / abs(at(crossing)), 2 * np.pi / crossing
    return None


def _sampled_ultimate(designer: Designer, loop: Tuned) -> tuple[float, float]:
    plant = loop.seen.lifted(loop.seen.every.get(loop.pair[0], 1))
    found = _ultimate(_as_read(plant, [loop.pair]), np.sign(loop.gains.kc), _frequencies(plant, designer.period, 400))
    if found is None:
        raise UserError(
            "controller.rule needs each loop's ultimate gain, but there is a loop that no proportional gain makes "
            "stable. Take controller.rule=simc."
        )
    return found


def _blt(designer: Designer, loops: Sequence[Tuned], continuous: Response | None) -> list[Gains]:
    """Luyben's biggest log modulus tuning (Ind. Eng. Chem. Process Des. Dev. 25, 1986): Ziegler and Nichols' PI gains,
    all detuned by the one factor at which the closed loop's log modulus peaks at 2 dB for each loop."""
    from scipy.optimize import brentq

    plant, pairs = designer.plant, [loop.pair for loop in loops]
    frequencies = _frequencies(plant, designer.period, 1000)
    exact = []
    for loop in loops if continuous else ():
        found = _ultimate(_as_read(plant, [loop.pair], continuous), np.sign(loop.gains.kc), frequencies[::3])
        if found and found[1] >= _LEAST_SAMPLES * plant.sample_time * plant.every.get(loop.pair[0], 1):
            exact.append(found)
    if len(exact) < len(loops):
        exact, continuous = [_sampled_ultimate(designer, loop) for loop in loops], None
    base = [ziegler_nichols(*found, derivative=False) for found in exact]
    paths = _as_read(plant, pairs, continuous)(frequencies)

    def gains(factor: float) -> list[Gains]:
        return [each.detuned(factor) for each in base]

    def excess(factor: float) -> float:
        dt = plant.sample_time
        s = 1j * frequencies if continuous else np.expm1(1j * frequencies * dt) / dt
        controller = np.array([each.kc * (1 + 1 / (each.ti * s)) for each in gains(factor)]).T
        difference = np.linalg.det(np.eye(len(loops)) + paths * controller[:, None])
        return float(20 * np.log10(np.abs(1 - 1 / difference).max()) - 2 * len(loops))

    for before, factor in zip(np.r_[1, _FACTORS], _FACTORS, strict=False):
        if excess(factor) <= 0 and np.isfinite(plant.peak_sensitivity(dict(zip(pairs, gains(factor), strict=True)))):
            return gains(brentq(excess, before, factor) if excess(before) > 0 else factor)
    return gains(min(_FACTORS, key=excess))
