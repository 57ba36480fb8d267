"""The environment."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ..base.errors import RunError, UserError, listed
from ..config.arguments import Location, Overrides, request_of
from ..numerics.symbolic import Array
from ..results.result import Result
from .building import Builder
from .episode import Episode
from .reward import Cost, Reward

DRAWN_SEEDS = (2**32, 2**63)  # far above those of any sweep, so that a policy is not scored on what it was trained on


class PlantEnv(gymnasium.Env[Array, Array]):
    """An episode is one run of a scenario, and a step is one sample. See docs/guides/gymnasium.md.

    The keywords `plant`, `scenario`, `estimator` and `controller`, and `overrides`, `config_dir` and `start_from`, are
    those of `loopwright.run`. The controller is a policy, whose keys lay out the observation and the action. The reward
    is minus the squared errors, or minus `cost(row)`, and minus `move_weight` times the squared moves. It is never
    below -`worst_cost`.
    """

    def __init__(
        self,
        overrides: Overrides | Sequence[Overrides] = (),
        *,
        config_dir: Location | Sequence[Location] = (),
        start_from: Location | None = None,
        move_weight: float = 0.0,
        cost: Cost | None = None,
        worst_cost: float | None = None,
        render_mode: None = None,
        **keys: Any,
    ) -> None:
        if render_mode is not None:  # libraries try a mode, and go on without it after this kind of error
            raise TypeError("the environment has no render_mode. To draw an episode, call result().plot().")
        given = [overrides] if isinstance(overrides, str | Mapping) else overrides
        self._builder = Builder(request_of([*given, keys], config_dir, start_from))
        built = self._builder.built
        self._reward = Reward(built.parts.plant, move_weight, cost, worst_cost)
        self._episode: Episode | None = None
        self._ended: Episode | None = None
        self._observation = np.zeros(0)
        self.worst_cost = self._reward.worst_cost
        self.observation_names, self.action_names = built.agent.observer.names, built.parts.plant.inputs.names
        self.observation_space = Box(-np.inf, np.inf, (len(self.observation_names),), np.float64)
        self.action_space = Box(built.agent.actions.low, built.agent.actions.high, dtype=np.float64)
        for warning in built.warnings:
            warnings.warn(str(warning), stacklevel=2)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start the run that has this `seed`. Without one, the seed is drawn, and `info` tells it."""
        if options:
            raise UserError(f"reset takes no options, but got {listed(options)}. Pass keys to gymnasium.make.")
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(*DRAWN_SEEDS))
        if self._episode is not None:
            self._episode.close()
        built = self._builder.for_episode(seed)
        self._episode = episode = Episode(built, seed)
        episode.advance()
        if episode.fault:
            raise RunError(f"with seed {seed}, {episode.loop.result(episode.fault).message}")
        self._observation = built.agent.observer(episode.sample)
        return self._observation.copy(), {"time": 0.0, "seed": seed}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """The end of the scenario's time is `truncated`. Its goal is `terminated`, and so is a plant fault."""
        episode, agent = self._episode, self._builder.built.agent
        if episode is None or episode.has_ended:
            raise ResetNeeded("no episode is running. Call reset before step.")
        agent.action, sample = self._checked(action), episode.sample
        episode.advance()
        if episode.has_ended:
            self._ended = episode
        if episode.fault:
            info = {"time": sample.time, "fault": episode.loop.result(episode.fault).message}
            return self._observation.copy(), self._reward.of_fault(sample), True, False, info
        self._observation, reward = agent.observer(episode.sample), self._reward.of_step(episode.loop, sample)
        at_goal = episode.has_ended and sample.remaining > 1
        truncated = episode.has_ended and not at_goal
        return self._observation.copy(), reward, at_goal, truncated, {"time": episode.sample.time}

    def result(self) -> Result:
        """The scores and the trajectory of the last episode that ended, as `loopwright.run` gives them."""
        if self._ended is None:
            raise RunError("no episode has ended yet, so there are no scores. Step until terminated or truncated.")
        result = self._ended.result()
        for warning in result.warnings:
            warnings.warn(str(warning), stacklevel=2)
        return result

    def close(self) -> None:
        if self._episode is not None:
            self._episode.close()
        self._builder.close()

    def _checked(self, action: object) -> Array:
        try:
            values = np.array(action, float).reshape(len(self.action_names))
            if all(map(math.isfinite, values.tolist())):  # NumPy's test takes a tenth of a step
                return values
        except (TypeError, ValueError):
            pass
        raise UserError(f"the action is {action!r:.80}, but it needs a finite number for {listed(self.action_names)}.")
