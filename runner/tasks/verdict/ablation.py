"""Why one controller beats a simpler one: its abilities are taken away in turn, and nothing is retuned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.interval import Interval
from ...config.adapter.grammar import parse_override
from ...schema.mpc import MpcConfig
from ...schema.pid import PidConfig
from ...summary.statistics import mean_interval
from ..tune.search import Search
from ..tune.study import Study, Trial, Values
from .standing import Standing

REST = "the rest of its design"
_MOST_SEEDS = 10


@dataclass(frozen=True)
class Ability:
    name: str
    without: Standing | None  # this one and all before it; None if the test gives it nothing to work on
    share: Interval  # of the lead in NISE; NaN if there is no clear lead


@dataclass(frozen=True)
class Explanation:
    winner: Standing
    rival: Standing
    abilities: list[Ability]


def explanation_of(search: Search, study: Study, trial: Trial, winner: Standing, rival: Standing) -> Explanation:
    seeds, values = search.scoring_seeds[:_MOST_SEEDS], trial.values

    def on_these_seeds(standing: Standing) -> Standing:
        runs = len(standing.outcomes) // standing.scenarios
        return replace(standing, outcomes=[each for i, each in enumerate(standing.outcomes) if i % runs < len(seeds)])

    winner, rival = on_these_seeds(winner), on_these_seeds(rival)
    lead, last, reached, abilities = rival.nise - winner.nise, winner, winner.nise, []
    for name, keys in _abilities(search, study, trial):
        if "controller.kind" in keys:
            study = _on_the_linear_model(study)
        values = values | keys
        without = replace(winner, outcomes=search.tried([(study, values)], seeds)[0]) if keys else last
        if np.allclose(without.nise, last.nise, rtol=1e-6, atol=0, equal_nan=True):
            abilities.append(Ability(name, None, _share(0 * lead, lead)))
            continue
        # A tuning that counts on an ability can be far worse without it, but no more than the lead can be lost.
        following = without.nise if without.nise.mean() < rival.nise.mean() else rival.nise
        abilities.append(Ability(name, without, _share(following - reached, lead)))
        last, reached = without, following
    abilities.append(Ability(REST, rival, _share(rival.nise - reached, lead)))
    return Explanation(winner, rival, abilities)


def _abilities(search: Search, study: Study, trial: Trial) -> Iterator[tuple[str, Values]]:
    """Each with the keys that take it away."""
    configs = [search.job(study, trial.values, 0, scenario).config for scenario in search.scenarios]
    controller: Any = configs[0] and configs[0].controller
    if isinstance(controller, PidConfig):
        names = {"feedforward": "feedforward", "selectors": "constraint handling", "decoupling": "decoupling"}
        for key, name in (names | {"smith": "dead-time compensation"}).items():
            yield name, {f"controller.{key}": False}
    elif isinstance(controller, MpcConfig):
        scenarios = [config.scenario for config in configs if config]
        is_announced = any(each.preview or each.forecast != "constant" for each in scenarios)
        yield "preview", {"controller.preview": False, "scenario.forecast": "constant"} if is_announced else {}
        yield "feedforward", {"controller.feedforward": False}
        variables = search.records[study]["variables"]
        held = [name for name in variables["measurements"] if name in variables["outputs"]]
        if (
            0 < len(held) < len(variables["measurements"])
            and getattr(study.config.estimator, "measurements", ()) is None
        ):
            yield "the further sensors", {"estimator.measurements": held}
        if controller.kind == "nmpc_robust":
            yield "the scenario tree", {"controller.robust_horizon": 0}
        if controller.kind in ("nmpc", "rti"):  # before the limits, beyond which its equations may not hold
            yield "the nonlinear model", {"controller.kind": "lmpc"}
        yield "constraint handling", {"controller.knows_limits": False}


def _on_the_linear_model(study: Study) -> Study:
    """The extended and unscented filters know the nonlinear model too."""
    if study.config.estimator.name not in ("ekf", "ukf"):
        return study
    kept = [text for text in study.overrides if parse_override(text).key != "estimator"]
    return replace(study, overrides=[*kept, "estimator=kf"])


def _share(part: np.ndarray, lead: np.ndarray) -> Interval:
    """mean(part) / mean(lead), with its interval by the delta method."""
    clear = mean_interval(lead)
    if not (clear.mean > 0 and not clear.low <= 0):
        return Interval(np.nan, np.nan, 0)
    ratio = part.mean() / clear.mean
    return mean_interval(ratio + (part - ratio * lead) / clear.mean)
