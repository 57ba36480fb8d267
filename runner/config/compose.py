"""Hydra picks and merges the files; the `key=value` settings are then laid on plain data and checked by the schemas.

Settings bypass Hydra's own check, so that no documented key needs a `+`, and no `+` lets a misspelt key through.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.errors import UserError, listed, suggest
from ..schema.base import S, validate
from ..schema.kinds import CONTROLLERS, ESTIMATORS, Kind, load
from ..schema.plant import PlantConfig
from ..schema.root import TASK_OF_BLOCK, Config, TaskConfig
from ..schema.scenario import ScenarioConfig
from .adapter.grammar import parse_override
from .adapter.loader import Loader, resolve_interpolations
from .layers import DELETE, Setting, Tree, check_tuning, kind_of, merged, tuned, with_settings
from .provenance import USERS_OWN, changes_since
from .source import BUILT_IN, GROUPS, config_folders, is_saved_job, options, remembered, without_suffix
from .yaml_files import anchor_code, anchored, read_yaml

_MAYBE_THE_SEED = re.compile(r"\$\{(?![\w.]+\})|\$\{[\w.]*seed")  # any `${...}` but the plain name of another key


def _choice(group: str, name: str) -> str:
    """The override by which Hydra picks a file. A group of the user's own is not in the defaults list."""
    return f"{'' if group in GROUPS else '+'}{group}={name if name == 'null' else repr(name)}"


def _with_written_sample_time(plant: Any, in_file: Any) -> Any:
    """The plant's block, which remembers its file's sample time if that was changed without the model's knowledge."""
    if not isinstance(plant, dict) or type(in_file) not in (int, float) or not 0 < in_file < math.inf:
        return plant
    is_told = "sample_time}" in repr([plant.get(key) for key in ("arguments", "parameters")])
    if is_told or plant.get("written_sample_time") or plant.get("sample_time") == in_file:
        return plant
    return plant | {"written_sample_time": in_file}


class Composer:
    """Makes the config of each job. Files are read once, so the jobs of a sweep can share a composer.

    `folders` are users' config folders, which win over the built-in one. `saved` is a config.yaml to start from.
    """

    def __init__(self, folders: Sequence[Path] = (), saved: Path | None = None) -> None:
        saved = saved / "config.yaml" if saved and saved.is_dir() else saved
        self._saved_file = saved
        self._saved, self._primary = read_yaml(saved) if saved else {}, "config"
        if saved and "defaults" in self._saved:  # a study in Hydra's style, which picks files and changes keys
            folders, self._saved, self._primary = [*folders, saved.parent], {}, saved.stem
        self.folders = config_folders(folders)
        self._trees: dict[tuple[str, ...], Tree] = {}
        self.loader = Loader(self.folders, self._primary)

    def options(self, group: str) -> dict[str, Path]:
        return options(self.folders, group)

    def config(self, overrides: Sequence[str]) -> Config:
        """The checked config of one job."""
        choices, settings = self._split(overrides)
        tree = self._tree(choices)
        for key in dict.fromkeys(setting.path[0] for setting in settings):
            if key not in ("plant", "controller", "estimator", "fit"):
                tree[key] = with_settings(tree, key, settings)

        scenario_block = tree["scenario"] = dict(tree["scenario"])
        in_file = tree["plant"].get("sample_time")
        tree["plant"] = merged(tree["plant"], scenario_block.pop("plant", None) or {})
        tree["plant"] = _with_written_sample_time(with_settings(tree, "plant", settings), in_file)
        early = resolve_interpolations(
            {key: value for key, value in tree.items() if key in ("plant", "scenario", "seed")}
        )
        plant = validate(PlantConfig, early["plant"], "plant")
        scenario = validate(ScenarioConfig, early["scenario"], "scenario")
        check_tuning("plant.tuning", plant.tuning)
        check_tuning("scenario.tuning", scenario.tuning)

        def block_of(section: str, kinds: dict[str, Kind]) -> Any:
            naming = [setting for setting in settings if setting.path[1:] in ((), ("kind",), ("factory",))]
            name = kind_of(section, with_settings(tree, section, naming), kinds)
            tunings = () if self._is_saved(section, choices) else (plant.tuning, scenario.tuning)
            tree[section] = tuned(tree[section], name, kinds[name], tunings)
            tree[section] = with_settings(tree, section, settings)
            return validate(load(kinds[name].schema), resolve_interpolations(tree)[section], section)

        controller = block_of("controller", CONTROLLERS)
        if tree.get("estimator") is None:
            preferred = scenario.estimator or plant.estimator
            name = preferred if preferred and controller.default_estimator != "none" else controller.default_estimator
            tree["estimator"] = self._tree((f"estimator={name}",))["estimator"]
        estimator = block_of("estimator", ESTIMATORS)
        tree["fit"] = merged(plant.fit, tree.get("fit") or {})
        tree["fit"] = with_settings(tree, "fit", settings)

        blocks = {"plant": plant, "scenario": scenario, "controller": controller, "estimator": estimator}
        config = validate(Config, resolve_interpolations(tree) | blocks)
        self._refuse_unread(config, choices, settings)
        if config.task.kind in ("run", "tune", "compare", "export") and config.paper is None:
            self._refuse_unfit_scenario(config)
        return config

    def task(self, overrides: Sequence[str]) -> str:
        """The kind of task that a request asks for, or `paper`, found without checking the rest of it."""
        chosen = [text for text in overrides if parse_override(text).key in ("task", "paper")]
        tree = self._tree(self._split(chosen)[0])
        if tree.get("paper") is not None:
            return "paper"
        return validate(TaskConfig, tree.get("task"), "task").kind

    def block(self, schema: type[S], key: str, overrides: Sequence[str]) -> S:
        """One block that no choice of plant or controller changes, checked without the rest."""
        choices, settings = self._split(overrides)
        block = with_settings(self._tree(choices), key, settings)
        return validate(schema, resolve_interpolations({key: block})[key], key)

    def kind(self, section: str, overrides: Sequence[str]) -> Kind:
        """The kind of the controller or estimator whose file `overrides` choose."""
        kinds = CONTROLLERS if section == "controller" else ESTIMATORS
        return kinds[kind_of(section, self._tree(self._split(overrides)[0]).get(section) or {}, kinds)]

    def may_use_seed(self, overrides: Sequence[str]) -> bool:
        """Whether these words set the seed, or they or a file read so far might give its value to another key."""
        sets_seed = any(parse_override(text).key.partition(".")[0] == "seed" for text in overrides)
        return sets_seed or bool(_MAYBE_THE_SEED.search(repr((overrides, self._trees))))

    def notes(self, config: Config, overrides: Sequence[str]) -> list[str]:
        """What the user should know about how the request was understood."""
        notes = [
            f"{name} comes from {path}, in place of the built-in one."
            for name, path in self._replaced(config, overrides).items()
        ]
        for key, files in changes_since(self._saved_file, config) if self._saved_file else ():
            notes.append(f"{key} has changed since the saved run, in {listed(files)}, so the results may differ.")
        for setting in self._split(overrides)[1]:
            is_guess = setting.path[:2] == ("plant", "states") and setting.path[-1] == "initial"
            if is_guess and config.plant.operating_point != "none":
                notes.append(
                    f"{'.'.join(setting.path)} is only a guess of the steady state, where the run starts. "
                    f"To start elsewhere, set scenario.initial_state.{setting.path[2]}."
                )
        return notes

    def _replaced(self, config: Config, overrides: Sequence[str]) -> dict[str, Path]:
        """The user's files that this job reads in place of built-in ones, also by way of a `defaults` list."""
        replaced = {
            f"{group}={name}": own[name]
            for group in GROUPS
            for own in [options(self.folders[:-1], group)]
            for name in own.keys() & options([BUILT_IN], group).keys()
        }
        if replaced:
            choices = self._split(overrides)[0]
            chosen = dict(choice.split("=", 1) for choice in choices)
            if chosen.get("estimator", "null") == "null" and config.estimator.name in self.options("estimator"):
                chosen["estimator"] = config.estimator.name
            words = [_choice(group, name) for group, name in chosen.items()]
            names = {path.replace("/", "=", 1) for path in self.loader.files_used(words)}
            names = {name for name in names if not self._is_saved(name.partition("=")[0], choices)}
            replaced = {name: path for name, path in sorted(replaced.items()) if name in names}
        roots = [
            path for folder in self.folders[:-1] for path in folder.glob("config.[yY]*[lL]") if not is_saved_job(path)
        ]
        return replaced | ({"the root config": roots[0]} if roots and self._primary == "config" else {})

    def _is_saved(self, section: str, choices: Sequence[str]) -> bool:
        return section in self._saved and not any(choice.startswith(f"{section}=") for choice in choices)

    def _is_group(self, key: str) -> bool:
        """A folder of the user's that happens to be called `figures` or `data` is not a group."""
        return key in GROUPS or (key not in Config.model_fields and "." not in key and bool(self.options(key)))

    def _split(self, overrides: Sequence[str]) -> tuple[tuple[str, ...], list[Setting]]:
        """The overrides that choose files, and those that set values. Those of Hydra's own node are left out."""
        choices, settings = [], []
        for text in overrides:
            override = parse_override(text)
            key = override.key
            if override.is_sweep:
                raise UserError(
                    f"`{text}` names several values. Add -m to sweep over them, write a list: [a,b], "
                    f"or quote text that holds a comma: \"{key}='...'\"."
                )
            if override.is_for_hydra:
                continue
            value: Any = DELETE if override.deletes else override.value
            if self._is_group(key) and not isinstance(value, dict):
                name = "null" if value is None or value is DELETE else without_suffix(str(value))
                choices.append(f"{key}={name}")
            else:
                path = tuple(key.split("."))
                if not set(path) & set(USERS_OWN):  # so that a saved config finds its records from anywhere
                    value = anchored(value, [Path.cwd()], "file" if "file" in path[-2:] else path[-1], USERS_OWN)
                settings.append(Setting(path, anchor_code(value, Path.cwd()) if isinstance(value, str) else value))
        return tuple(choices), settings

    def _tree(self, choices: tuple[str, ...]) -> Tree:
        """The merged files as plain data. The caller may replace its sections, but not change them in place."""
        if choices not in self._trees:
            chosen = dict(choice.split("=", 1) for choice in choices)
            for group, name in chosen.items():
                if name not in self.options(group) and (group, name) not in (("estimator", "null"), ("paper", "null")):
                    raise UserError(f"{group}={name}: there is no such {group}. {self._way_out(group, name)}")
            words = tuple(_choice(group, name) for group, name in chosen.items())
            tree = remembered((*self.folders, self._primary, words), lambda: self._merged_files(words))
            tree |= {key: value for key, value in self._saved.items() if key not in chosen}
            for group in ("task", "plant", "controller", "scenario"):
                if not isinstance(tree.get(group), dict):
                    raise UserError(
                        f"the config that this run starts from (a config.yaml in --config-dir, or --from) has no "
                        f"block of keys under `{group}`. To pick files by name, list them under `defaults`."
                    )
            self._trees[choices] = tree
        return dict(self._trees[choices])

    def _merged_files(self, words: Sequence[str]) -> Tree:
        tree, chosen = self.loader.merged_files(words)
        for group, name in chosen.items():
            if group in GROUPS and name is not None and isinstance(block := tree.get(group) or {}, dict):
                if group == "scenario" and not block:
                    raise UserError(
                        f"scenario={name}: {self.options(group)[name]} is empty, so nothing would happen and every "
                        "score would be 0. Give it setpoints or disturbances, or choose scenario=steady."
                    )
                tree[group] = block | {"name": name}
        return tree

    def _way_out(self, group: str, name: str) -> str:
        for folder in self.folders[:-1]:
            for place in (folder, folder / f"{group}s"):
                if (path := place / f"{name}.yaml").is_file():
                    return f"{path} is not in a folder called {group}: it belongs in {folder / group}."
        own = " For one of your own, add --config-dir FOLDER." if len(self.folders) == 1 and group in GROUPS[:4] else ""
        return suggest(name, self.options(group)) + own

    def _refuse_unread(self, config: Config, choices: Sequence[str], settings: Sequence[Setting]) -> None:
        for setting in settings:
            block, key = setting.path[0], ".".join(setting.path)
            if block in TASK_OF_BLOCK and block not in config.task.reads and config.paper is None:
                raise UserError(f"{key} has no effect on task={config.task.name}. Add task={TASK_OF_BLOCK[block]}.")
            if block == "task":
                raise UserError(f"{key} cannot be set. Pick a task by name: {listed(self.options('task'))}.")
            if setting.path[1:2] == ("tuning",) and self._is_saved("controller", choices):
                raise UserError(
                    f"{key} has no effect with --from, where the tuning is settled. Set controller.* or estimator.*."
                )

    def _refuse_unfit_scenario(self, config: Config) -> None:
        if config.scenario.needs_steady_state and config.plant.operating_point == "none":
            own = [name for name in self.options("scenario") if name.startswith(f"{config.plant.name}/")]
            way_out = f"Scenarios that fit: {', '.join(own)}." if own else "Write a scenario for it (task=new)."
            raise UserError(
                f"scenario={config.scenario.name} starts from a steady state, and {config.plant.name} has none "
                f"(plant.operating_point is none). {way_out}"
            )
