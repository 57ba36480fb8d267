"""The intervals of the prediction, and which of them have a move of their own."""

from dataclasses import dataclass

import numpy as np

from ...base.errors import UserError
from ...model.analysis import analyse
from ...model.linear import linearise, rates_of
from ...model.plant import Plant
from ...numerics.symbolic import Array
from ...schema.mpc import MpcConfig

MAX_LOOKAHEAD = 1_000_000  # samples
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Grid:
    times: Array  # of the N + 1 points, from the present
    offsets: Array  # the sample in which each point lies
    horizon: int  # the intervals before the tail
    moves: int  # the control horizon
    free: Array  # for each interval, whether it has an input of its own; otherwise it holds the last one
    targeted: Array  # for each interval, whether its input is fixed at the steady target
    shifts: bool  # whether the next sample's grid is this one, less its first interval

    def __len__(self) -> int:
        return len(self.free)

    @property
    def steps(self) -> Array:
        return np.diff(self.times)

    def interval_at(self, time: float) -> int:
        """The interval in which `time` lies; the last one, for a time beyond the grid."""
        return min(int(np.searchsorted(self.times, time * (1 + _ROUND_OFF), side="right")), len(self)) - 1


def make_grid(plant: Plant, config: MpcConfig) -> Grid:
    interval = config.interval or plant.sample_time
    if config.grid is not None:
        times = np.array(config.grid)
    else:
        needed = max(config.control_horizon or 1, config.apply_move)
        times = np.arange((config.horizon or max(default_horizon(plant, interval), needed)) + 1) * interval
    horizon = len(times) - 1
    moves = config.control_horizon or horizon
    if moves > horizon:
        raise UserError(
            f"controller.control_horizon is {moves}, above the horizon, which is {horizon}. "
            "Lower it, or raise controller.horizon."
        )
    if config.apply_move > moves:
        raise UserError(f"controller.apply_move is {config.apply_move}, but only {moves} moves are planned. Lower it.")
    times = np.concatenate([times, times[-1] + np.cumsum(config.tail)])
    if times[-1] / plant.sample_time > MAX_LOOKAHEAD:
        raise UserError(
            f"the prediction is {times[-1]:g} {plant.config.time_unit} long, beyond the limit of {MAX_LOOKAHEAD:,} "
            "samples. Shorten controller.interval, controller.grid or controller.tail."
        )
    shifts = bool(np.allclose(np.diff(times), plant.sample_time, rtol=_ROUND_OFF, atol=0))
    if plant.dynamics.discrete:
        _check_discrete(plant, config, shifts)
    position = np.arange(len(times) - 1)
    targeted = (position >= horizon) & (config.tail_input == "target")
    offsets = np.floor(times / plant.sample_time * (1 + _ROUND_OFF)).astype(int)
    return Grid(times, offsets, horizon, moves, (position < moves) | targeted, targeted, shifts)


def default_horizon(plant: Plant, interval: float) -> int:
    """Two thirds of the period, in 10 to 60 intervals; up to 150, to outlast an inverse response.

    An unstable mode may grow by e⁶ at most, or round-off would rule the problem.
    """
    intervals = min(plant.period * 2 / 3 / interval, 60)
    linear = linearise(plant.dynamics, plant.nominal, plant.outputs.names)
    if linear.finite:
        analysis = analyse(plant, linear)
        zeros, poles = (_growing(roots, plant) * interval for roots in (analysis.zeros, analysis.poles))
        intervals = max(intervals, min(5 / zeros.min(initial=np.inf), 150))
        intervals = min(intervals, 6 / poles.max()) if poles.size else intervals
    return max(round(intervals), 10)


def _growing(roots: Array, plant: Plant) -> Array:
    """The rates, per unit of time, of the poles or zeros on the unstable side."""
    rates = rates_of(roots, plant.dynamics.discrete, plant.sample_time).real
    return rates[rates * plant.period > 1e-6]


def _check_discrete(plant: Plant, config: MpcConfig, shifts: bool) -> None:
    if not shifts:
        raise UserError(
            f"{plant.name} is a discrete-time model, which steps by its sample time, {plant.sample_time:g}, only. "
            "Remove controller.interval, controller.grid and controller.tail, and set controller.horizon."
        )
    for key in ("discretization", "degree", "elements"):
        if (value := getattr(config, key)) is not None:
            raise UserError(f"controller.{key} is {value}, but {plant.name} is a discrete-time model. Remove it.")
