"""From a command line with several values for some keys to the jobs: one for each combination."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from ..base.errors import UserError, listed, suggest
from ..base.rig_access import require_rig_access
from ..config.adapter.grammar import Override, parse_override
from ..config.compose import Composer
from ..config.source import GROUPS
from ..schema.kinds import CONTROLLERS, ESTIMATORS, load
from ..schema.root import Config
from ..schema.sweep import SweepConfig
from .jobs import Job, JobComposer

_FOR_THE_WHOLE_SWEEP = ("hydra", "sweep", "report", "tune", "compare", "task", "paper")
_PARTS = {"controller": CONTROLLERS, "estimator": ESTIMATORS}


@dataclass(frozen=True)
class Grid:
    jobs: list[Job]
    notes: list[str]
    overrides: list[list[str]]  # of each job

    @property
    def config(self) -> Config:
        """Where the keys that hold for the whole sweep are read."""
        return next(job.config for job in self.jobs if job.config)


def expand(composer: Composer, overrides: Sequence[str]) -> Grid:
    """A job whose config is refused stays in the grid, with the reason. If all are, the request is refused."""
    parsed = [parse_override(text) for text in overrides]
    keys = [override.key for override in parsed]
    swept = [override.key for override in parsed if override.is_sweep]
    for key in swept:
        if keys.count(key) > 1:
            raise UserError(f"{key} is swept, and given a second time. List all its values once: {key}=a,b,c.")
        if key.replace("/", ".").split(".")[0] in _FOR_THE_WHOLE_SWEEP:
            raise UserError(f"{key} holds for the whole sweep, so it takes one value. For a list, write {key}=[a,b].")
    limit = _job_limit(composer, overrides)
    axes = [_values(composer, override, limit) for override in parsed]
    if (size := math.prod(map(len, axes))) > limit:
        raise _too_many(f"{size:,}", limit)

    parts, composing = _Parts(composer, keys, axes), JobComposer(composer)
    jobs: dict[tuple[str, ...], Job] = {}
    for combination in product(*axes):
        kept = parts.applicable(dict(enumerate(combination)))
        texts = tuple(kept.values())
        if texts not in jobs:
            values = {keys[place]: parse_override(text).value for place, text in kept.items() if keys[place] in swept}
            jobs[texts] = composing.job(texts, values)
    sound = {texts: job.config for texts, job in jobs.items() if job.config}
    if not sound:
        raise UserError(next(iter(jobs.values())).refusal)
    if any(config.plant.rig for config in sound.values()):
        require_rig_access()
    # The seed changes no note, and a large sweep is mostly seeds.
    unseeded = {tuple(text for text in texts if not text.startswith("seed=")): each for texts, each in sound.items()}
    notes = [text for texts, config in unseeded.items() for text in composer.notes(config, texts)]
    return Grid(list(jobs.values()), list(dict.fromkeys([*parts.notes(), *notes])), [list(texts) for texts in jobs])


def _job_limit(composer: Composer, overrides: Sequence[str]) -> int:
    """sweep.max_jobs, read before any job is composed."""
    own = [text for text in overrides if parse_override(text).key.split(".")[0] == "sweep"]
    options: SweepConfig = composer.block(SweepConfig, "sweep", own)
    return options.max_jobs


def _too_many(size: str, limit: int) -> UserError:
    return UserError(
        f"this sweep has {size} jobs, and sweep.max_jobs allows {limit:,}. Sweep fewer values, or raise sweep.max_jobs."
    )


def _values(composer: Composer, override: Override, limit: int) -> list[str]:
    """The overrides of single jobs that one override of the sweep stands for."""
    key, text = override.key, override.text
    if not override.is_sweep:
        return [text]
    if override.least_count > limit:
        raise _too_many(f"at least {override.least_count:,.0f}", limit)
    texts = {}
    for each in islice(override.swept_values(list(composer.options(key))), limit + 1):
        single = f"{key}={each}"
        read = parse_override(single).value
        if key in GROUPS and read is not None and not isinstance(read, dict) and str(read) not in composer.options(key):
            raise UserError(f"{key}={read}: there is no such {key}. {suggest(read, composer.options(key))}")
        texts[read if type(read) in (int, float) else repr(read)] = single  # a value given twice is one job
    if not texts:
        raise UserError(f"`{text}` names no value. Give at least one.")
    return list(texts.values())


class _Parts:
    """Lets `controller=pid,nmpc controller.horizon=20` mean what it says: the horizon is for those that have one."""

    def __init__(self, composer: Composer, keys: list[str], axes: list[list[str]]) -> None:
        self._keys = keys
        self._lacking: dict[int, tuple[int, list[str]]] = {}  # place of a setting: place and values of the choice
        for part in _PARTS:
            if part not in keys or len(choices := axes[keys.index(part)]) < 2:
                continue
            fields = {choice: _fields(composer, part, choice) for choice in choices}
            for place, key in enumerate(keys):
                section, _, rest = key.partition(".")
                lacking = [choice for choice, known in fields.items() if known and rest.split(".")[0] not in known]
                if section == part and rest and 0 < len(lacking) < len(choices):
                    self._lacking[place] = keys.index(part), lacking

    def applicable(self, texts: dict[int, str]) -> dict[int, str]:
        unknown = [place for place, (choice, lacking) in self._lacking.items() if texts[choice] in lacking]
        return {place: text for place, text in texts.items() if place not in unknown}

    def notes(self) -> list[str]:
        return [
            f"{self._keys[place]} is left out for {listed(lacking)}, where there is no such key."
            for place, (_, lacking) in self._lacking.items()
        ]


def _fields(composer: Composer, part: str, choice: str) -> dict[str, Any]:
    """The keys of a controller or estimator; none if its file is faulty, which its jobs will report."""
    try:
        fields: dict[str, Any] = load(composer.kind(part, [choice]).schema).model_fields
    except UserError:
        return {}
    return fields
