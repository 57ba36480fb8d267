"""One loop at a time: a low-order model of its step response, and the gains that each rule gives.

SIMC is from Skogestad, "Simple analytic rules for model reduction and PID controller tuning" (2003), and AMIGO from
Åström and Hägglund, J. Process Control 14 (2004) and "Advanced PID Control" (2006).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

_GOOD_FIT = 0.01  # weighted RMS error below which a second lag has nothing to explain
_MOST_GROWTH = 20.0  # e-folds of an unstable model within the fitted window


@dataclass(frozen=True)
class Gains:
    """kc (1 + 1/(ti s) + td s), or kc (1 + 1/(ti s)) (1 + td s) if `series`. A `ti` of 0 means no integral action."""

    kc: float
    ti: float
    td: float
    series: bool = False

    def in_series(self) -> "Gains | None":
        """The series form of ideal gains. There is none if their zeros are complex."""
        if not (self.ti and self.td):
            return Gains(self.kc, self.ti, self.td, True)
        if (spread := 1 - 4 * self.td / self.ti) < -1e-9:
            return None
        share = (1 + math.sqrt(max(spread, 0))) / 2
        return Gains(self.kc * share, self.ti * share, self.td / share, True)

    def at_once(self, step: float, derivative_filter: float) -> float:
        """The size of the ideal form's first move after a unit jump in a reading that comes every `step`."""
        return abs(self.kc) * (1 + self.td / (self.td / derivative_filter + step))

    def detuned(self, factor: float) -> "Gains":
        return Gains(self.kc / factor, self.ti * factor, self.td, self.series)


NO_GAINS = Gains(0.0, 0.0, 0.0)
UNIT_GAIN = Gains(1.0, 0.0, 0.0)


@dataclass(frozen=True)
class LoopModel:
    """gain e^(-delay s) / Π (s + rate), with one or two rates. A rate of 0 integrates, a negative one is unstable."""

    gain: float
    rates: tuple[complex, ...]  # slowest first
    delay: float

    def time_constant(self, longest: float) -> float:
        return 1 / max(abs(self.rates[0]), 1 / longest)


def simc(model: LoopModel, tau_c: float) -> Gains:
    """Series PID whose zeros cancel the model's lags, except that no zero is slower than 4 (tau_c + delay)."""
    response_time = tau_c + model.delay
    times = [1 / max(abs(rate), 1 / (4 * response_time)) for rate in model.rates]
    ti, td = times[0], (times[1] if len(times) > 1 else 0.0)
    kc = 1 / (model.gain * response_time * (td or 1.0))
    return Gains(kc * (1 + td / ti), ti + td, td / (1 + td / ti))


def amigo(model: LoopModel, derivative: bool) -> tuple[Gains, float]:
    """The gains and the setpoint weight for one lag. They are written in delay / lag, which is 0 for an integrator."""
    delay, ratio = model.delay, model.delay * max(model.rates[0].real, 0)
    unit = 1 / (model.gain * delay)
    if not derivative:
        kc = unit * (0.35 + 0.15 * ratio - ratio / (1 + ratio) ** 2)
        return Gains(kc, delay * (0.35 + 13 / (1 + 12 * ratio + 7 * ratio**2)), 0.0), 1.0
    ti, td = delay * (0.8 + 0.4 * ratio) / (0.1 + ratio), 0.5 * delay / (1 + 0.3 * ratio)
    return Gains(unit * (0.45 + 0.2 * ratio), ti, td), float(ratio > 1)


def lambda_pi(model: LoopModel, tau_c: float) -> Gains:
    """PI for one lag, which it cancels, or for an integrator, whose level then turns after the time `tau_c`."""
    response_time, rate = tau_c + model.delay, model.rates[0].real
    if rate > 0:
        return Gains(1 / (model.gain * response_time), 1 / rate, 0.0)
    ti = 2 * tau_c + model.delay
    return Gains(ti / (model.gain * response_time**2), ti, 0.0)


def ziegler_nichols(ultimate_gain: float, ultimate_period: float, derivative: bool) -> Gains:
    if derivative:
        return Gains(0.6 * ultimate_gain, ultimate_period / 2, ultimate_period / 8)
    return Gains(ultimate_gain / 2.2, ultimate_period / 1.2, 0.0)


def fit_loop(
    response: np.ndarray, samples: np.ndarray, sample_time: float, derivative: bool = True, known_delay: float = 0.0
) -> LoopModel:
    """Fit the unit step `response` at the given sample numbers. Half a sample, for the hold, and `known_delay` join
    the fitted delay.

    A second lag is kept if it explains much and is longer than the delay: only then does derivative action pay.
    """
    return _fitted_loop(tuple(response.tolist()), tuple(samples.tolist()), sample_time, derivative, known_delay)


@lru_cache(maxsize=256)
def _fitted_loop(
    values: tuple[float, ...], numbers: tuple[int, ...], sample_time: float, derivative: bool, known_delay: float
) -> LoopModel:
    """Every trial of a tuning study, and every gain of a sweep, fits the same responses."""
    response, samples = np.array(values), np.array(numbers)
    window = samples[-1]
    times = samples / window
    size = np.abs(response).max()
    weights = 1 / (np.maximum.accumulate(np.abs(response)) + 0.1 * size)
    target = response * weights

    error, gain, rates, delay = _best_fit(1, times, target, weights, fastest=window)
    if derivative and error > _GOOD_FIT:
        error_2, gain_2, rates_2, delay_2 = _best_fit(2, times, target, weights, fastest=window)
        if error_2 < error / 2 and 1 / abs(rates_2[1]) > delay_2 + (1 + known_delay / sample_time) / window:
            gain, rates, delay = gain_2, rates_2, delay_2
    span = window * sample_time
    delay = delay * span + sample_time / 2 + known_delay
    return LoopModel(gain / span ** len(rates), tuple(rate / span for rate in rates), delay)


def _best_fit(
    order: int, times: np.ndarray, target: np.ndarray, weights: np.ndarray, fastest: float
) -> tuple[float, float, tuple[complex, ...], float]:
    """Error, gain, rates and delay, with the window as the unit of time. The gain is solved for linearly."""
    from scipy.optimize import least_squares

    def rates_of(unknowns: np.ndarray) -> tuple[complex, ...]:
        if order == 1:
            return (complex(math.sinh(unknowns[1])),)
        total, product_ = math.sinh(unknowns[1]), math.sinh(unknowns[2])
        half_gap = np.sqrt(complex(total**2 / 4 - product_)) + 1e-5  # the closed form needs distinct rates
        return tuple(sorted((total / 2 - half_gap, total / 2 + half_gap), key=abs))

    def gain_and_residual(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        shape = _unit_response(rates_of(unknowns), np.maximum(times - unknowns[0], 0)) * weights
        gain = float(shape @ target / max(shape @ shape, 1e-300))
        return gain, gain * shape - target

    # On the asinh scale a rate passes smoothly through zero and still spans decades. No lag is under one sample.
    lower = np.array([0, -math.asinh(_MOST_GROWTH), -math.asinh(_MOST_GROWTH**2)])[: order + 1]
    upper = np.array([0.8, math.asinh(order * fastest), math.asinh(fastest**2)])[: order + 1]
    axes = [np.array([1e-6, 0.03, 0.1, 0.3]), *(np.linspace(lower[i], upper[i], 12)[1:-1] for i in range(1, order + 1))]
    start = min(map(np.array, product(*axes)), key=lambda guess: np.linalg.norm(gain_and_residual(guess)[1]))
    best = least_squares(lambda guess: gain_and_residual(guess)[1], start, bounds=(lower, upper), max_nfev=60).x
    gain, residual = gain_and_residual(best)
    return float(np.sqrt(np.mean(residual**2))), gain, rates_of(best), float(best[0])


def _unit_response(rates: tuple[complex, ...], times: np.ndarray) -> np.ndarray:
    """The step response of 1 / Π (s + rate)."""
    lags = [times if abs(rate) < 1e-9 else -np.expm1(-rate * times) / rate for rate in rates]
    return np.real(lags[0] if len(rates) == 1 else (lags[0] - lags[1]) / (rates[1] - rates[0]))
