"""Feedforward, decouplers and Smith predictors, fitted to the linearised plant."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from itertools import product

import numpy as np

from ...model.channels import steps_of
from ...model.delays import in_samples
from ...numerics.symbolic import Array
from .linear import Pair, Sampled
from .scheme import LeadLag, Loop, Predictor, Scheme
from .view import View

_RATES = (1e-3, 1e-4)  # per period; a gain that has settled is extrapolated from these to zero
_NEGLIGIBLE = 1e-6  # steps of the move for a step of the source
_MOST_KICK = 20.0  # a block's first answer over its last
_BANDWIDTH = 4.0  # per period: feedback removes slower errors
_LEAST_HELP = 0.05  # share of the error that a slow block must save
_EXACT = 1e-4  # RMS error of a step response, relative to its gain


class TooSlow(LeadLag):
    """The best fit where no block can act in time. It would only give the feedback a slow drift to remove."""


def feedforward(view: View, scheme: Scheme, loop: Loop, source: str, fed: Sequence[str]) -> dict[str, LeadLag | None]:
    """The blocks with which the loops `fed`, of which `loop` is one, together cancel a disturbance.

    A loop has none if no finite move cancels it, or if its variable is tied to those of the others.
    """
    opened = view.independent(scheme, [loop, *(other for other in scheme.outermost if other.input != loop.input)])
    rows, columns = (list(indices) for indices in zip(*map(view.pair, opened), strict=True))
    cause = view.plant.disturbances.index(source)
    paths, upsets = view.upsets(scheme, [each.name for each in opened], _points(view))
    used = [k for k, each in enumerate(opened) if each.name in fed]
    blocks = _cancelling(view, paths[:, rows][:, :, columns], upsets[:, rows, cause], used, age=0)
    step = steps_of(view.plant.disturbances)[cause]
    return {opened[k].name: _in_units(block, view.move_step(opened[k]) / step) for k, block in blocks.items()}


def decoupler(view: View, scheme: Scheme, loop: Loop, source: str) -> LeadLag | None:
    """The block by which a loop's move cancels what another input does to the loop's variable."""
    cascade = scheme.cascade(Loop(loop.name, loop.input, loop.inner, share=loop.share))
    alone = replace(scheme, loops={each.name: each for each in cascade})
    if (key := repr((alone, source))) not in view.decouplers:
        (row, column), cause = view.pair(loop), view.plant.inputs.index(source)
        paths = view.seen(alone, [loop.name]).response(_points(view))[:, [row]]
        block = _cancelling(view, paths[:, :, [column]], paths[:, :, cause], [0], age=1)[0]
        view.decouplers[key] = _in_units(block, view.move_step(loop) / steps_of(view.plant.inputs)[cause])
    return view.decouplers[key]


def predictor(view: View, scheme: Scheme, loop: Loop) -> Predictor | None:
    """The model of a loop's own path, or None if that does not settle."""
    opened = [loop.name, *(other.name for other in scheme.outermost if other.input != loop.input)]
    plant, pair, period = view.seen(scheme.changed(loop.name, smith=None), opened), view.pair(loop), view.plant.period
    gain = _at_rest(*(plant.gain_at(rate, period)[pair] for rate in _RATES))
    if not gain or not plant.stable:
        return None
    model = _fit_predictor(plant, pair, period, plant.gain_at(1e-8, period)[pair])
    return replace(model, gain=model.gain / view.unit(loop))


def _in_units(block: LeadLag | None, unit: float) -> LeadLag | None:
    return block and replace(block, gain=float(block.gain * unit))


def _angles(view: View) -> Array:
    return np.geomspace(0.1 * view.plant.sample_time / view.plant.period, 0.99 * np.pi, 80)


def _points(view: View) -> Array:
    """Values of z: two close to the steady state, and then those on the unit circle."""
    return np.exp(np.r_[np.array(_RATES) * view.plant.sample_time / view.plant.period, 1j * _angles(view)])


def _at_rest(near: float, nearer: float) -> float | None:
    """The limit of a gain from its values at `_RATES`, or None if it grows without bound."""
    if abs(nearer) < _NEGLIGIBLE or abs(nearer) < abs(near) / 3:
        return 0.0
    return None if abs(nearer) > 3 * abs(near) else float(nearer + (nearer - near) / 9)


def _cancelling(view: View, paths: Array, upset: Array, used: Sequence[int], age: int) -> dict[int, LeadLag | None]:
    """For the `used` moves, the blocks that leave the least squared error after a step of the source.

    `paths` [z, variable, move] and `upset` [z, variable] are at `_points`. Each gain is that of the steady state.
    """
    from scipy.optimize import least_squares

    dt, period, angles = view.plant.sample_time, view.plant.period, _angles(view)
    ideal = -(np.linalg.pinv(paths, rcond=1e-13) @ upset[:, :, None])[:, :, 0]
    gains = {k: _at_rest(*ideal[:2, k].real) for k in used}
    blocks = {k: None if gain is None else LeadLag(0.0) for k, gain in gains.items()}
    if not (moving := {k: gain for k, gain in gains.items() if gain}):
        return blocks
    z, paths, ideal = np.exp(1j * angles), paths[2:], ideal[2:]
    aged = paths / z[:, None, None] ** age
    weight = (angles**1.5 / (angles + _BANDWIDTH * dt / period) ** 2)[:, None]
    target = (paths[:, :, list(moving)] @ ideal[:, list(moving), None])[:, :, 0]
    weight = weight / np.linalg.norm(weight * target)

    def block(k: int, times: Sequence[float] | Array) -> LeadLag:
        """The lead, the lag and the dead time are given in samples."""
        return LeadLag(moving[k], times[0] * dt, times[1] * dt, (times[2] + age) * dt)

    def residual(unknowns: Array, moves: Sequence[int], wanted: Array, most_kick: float = _MOST_KICK) -> Array:
        error, kicks = -wanted, []
        for k, times in zip(moves, np.reshape(unknowns, (-1, 3)), strict=True):
            error = error + aged[:, :, k] * block(k, times).sampled(dt, age).response(z)[:, None]
            kicks.append(max(np.log((times[0] + 0.5) / (times[1] + 0.5) / most_kick), 0))
        error = (error * weight).ravel()
        return np.r_[error.real, error.imag, kicks]

    longest = 10 * period / dt

    def refined(start: Array, *arguments: object) -> tuple[float, Array]:
        found = least_squares(residual, start, bounds=(0, longest), x_scale=start + 1, args=arguments, max_nfev=40)
        return found.cost, found.x

    starts = []
    for k in moving:
        alone = [k], paths[:, :, k] * ideal[:, [k]]
        phase = np.unwrap(np.angle(ideal[:, k] / moving[k]))
        delays = np.unique(np.clip(np.r_[0, -phase[30::10] / angles[30::10]], 0.01, longest / 2).round(2))
        lags = np.geomspace(0.5, period / dt, 5)
        guesses = sorted(map(np.array, product(lags, lags, delays)), key=lambda x: np.linalg.norm(residual(x, *alone)))
        starts.append(min((refined(guess, *alone) for guess in guesses[:2]), key=lambda found: found[0])[1])
    sharp = refined(np.concatenate(starts), list(moving), target)
    # A hard kick has to halve the error. Decouplers feed each other, so theirs has to all but remove it.
    gentle_kick, share = (1.0, 0.02) if age else (2.0, 0.5)
    gentle = refined(sharp[1], list(moving), target, gentle_kick)
    best = sharp[1] if sharp[0] < share * gentle[0] else gentle[1]
    fitted = dict(zip(moving, best.reshape(-1, 3), strict=True))

    def error(moves: Sequence[int]) -> float:
        return float(np.linalg.norm(residual(np.array([fitted[k] for k in moves]), moves, target)))

    for k, times in fitted.items():
        found = blocks[k] = _tidied(block(k, times.tolist()), dt)
        is_slow = found.dead_time + found.lag - found.lead > period
        if is_slow and error([other for other in moving if other != k]) < (1 + _LEAST_HELP) * error(list(moving)):
            blocks[k] = TooSlow(*astuple(found))
    return blocks


def _tidied(block: LeadLag, dt: float) -> LeadLag:
    """Without what is too short to act, and without a lead and a lag that cancel."""
    lead, lag = (time if time > dt / 8 else 0.0 for time in (block.lead, block.lag))
    if abs(lead - lag) <= 1e-4 * lag:
        lead = lag = 0.0
    whole = round(block.dead_time / dt) * dt
    return LeadLag(block.gain, lead, lag, whole if abs(block.dead_time - whole) < 1e-3 * dt else block.dead_time)


def _fit_predictor(plant: Sampled, pair: Pair, period: float, gain: float) -> Predictor:
    """With no lag, one or two: a further lag is kept if it halves the error of the step response."""
    from scipy.optimize import least_squares

    dt, known = plant.sample_time, plant.dead_times.get(pair, 0.0)
    skipped = max(int(in_samples(known, dt)[0]) - 1, 0)
    response, samples = plant.step_response(pair, 2 * period, skipped)
    times, gain = (samples + skipped) * dt, float(gain)
    halfway = float(times[np.argmax(response / gain > 0.5)])

    def model(unknowns: Array) -> Predictor:
        dead_time, *lags = (unknowns * dt).tolist()
        lag, second_lag = sorted([*lags, 0.0, 0.0], reverse=True)[:2]
        return Predictor(gain, lag, second_lag, dead_time)

    def residual(unknowns: Array) -> Array:
        return (model(unknowns).step_response(times) - response) / gain / np.sqrt(len(times))

    best, rise = np.array([halfway / dt]), max(halfway - known, dt) / dt
    for lags in ([rise], [rise / 1.5, rise / 4]):
        if (error := np.linalg.norm(residual(best))) > _EXACT:
            found = least_squares(residual, np.r_[known / dt + 0.01, lags], bounds=(0, np.inf), gtol=1e-14).x
            best = found if np.linalg.norm(residual(found)) < error / 2 else best
    return model(best)
