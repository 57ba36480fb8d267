"""Which papers a request names, and which of their parts and experiments it needs."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ...base.errors import UserError, check_names, suggest
from ...config.compose import Composer
from ...schema.paper import PaperConfig
from .expressions import FUNCTIONS, experiments_in

_PARTS = ("claims", "reported", "tables", "figures")
_RESERVED = {*FUNCTIONS, "name"} - {"scoreboard"}  # papers from before that function may use its name


@dataclass(frozen=True)
class Paper:
    config: PaperConfig  # with only the wanted parts, and the experiments that they read
    reads: dict[tuple[str, str], list[str]]  # the experiments of each part, such as ("claims", "table4")

    @property
    def name(self) -> str:
        return self.config.name


def select(composer: Composer, chosen: PaperConfig) -> list[Paper]:
    configs = _with_included(composer, chosen, ())
    names = [name for config in configs for part in _PARTS for name in getattr(config, part)]
    for pattern in chosen.only:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise UserError(f"paper.only is {pattern}, which matches nothing. {suggest(pattern, names)}")
    papers = [paper for config in configs if (paper := _narrowed(config, chosen.only or ["*"])).reads]
    if not papers:
        raise UserError(f"paper={chosen.name} has no claims, tables or figures. See docs/guides/papers.md.")
    return papers


def _with_included(composer: Composer, config: PaperConfig, inside: tuple[str, ...]) -> list[PaperConfig]:
    if config.name in inside:
        raise UserError(f"paper={config.name} includes itself. Remove it from paper.include.")
    found = {config.name: config}
    for name in config.include:
        included = composer.block(PaperConfig, "paper", [f"paper={name}"])
        found |= {each.name: each for each in _with_included(composer, included, (*inside, config.name))}
    return list(found.values())


def _narrowed(config: PaperConfig, patterns: list[str]) -> Paper:
    if taken := [name for name in config.experiments if name in _RESERVED]:
        raise UserError(f"paper.experiments.{taken[0]}: expressions use that name already. Choose another.")
    kept: dict[str, Any] = {part: {} for part in _PARTS}
    reads = {}
    for part in _PARTS:
        for name, entry in getattr(config, part).items():
            key = f"paper.{part}.{name}"
            if part == "tables":
                check_names(f"{key}.experiments", entry.experiments, config.experiments, "an experiment")
                needed = entry.experiments
            else:
                needed = experiments_in(entry.draw if part == "figures" else entry.value, key, config.experiments)
            if any(fnmatchcase(name, pattern) for pattern in patterns):
                kept[part][name], reads[part, name] = entry, needed
    needed = [name for names in reads.values() for name in names]
    kept["experiments"] = {name: entry for name, entry in config.experiments.items() if name in needed}
    return Paper(config.model_copy(update=kept), reads)
