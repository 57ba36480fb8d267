"""Gathering what `task=inspect` shows, and saving it."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import UserError
from ...base.files import plain_data, write_csv, write_json, write_text
from ...base.warnings import collected, repeat
from ...config.provenance import watching
from ...config.saved import saved_text
from ...controllers.pid.controller import Pid
from ...controllers.predictive.dead_time import derived_tuning
from ...job.parts import built_controller, built_estimator
from ...model.analysis import Analysis, analyse
from ...model.linear import Linear, linearise
from ...model.plant import Plant, load_plant
from ...model.sampled import linearise_delayed
from ...numerics.symbolic import Array
from ...results.storage import FORMAT_VERSION
from ...schema.kinds import CONTROLLERS, ESTIMATORS, load
from ...schema.root import Config
from .responses import step_responses
from .robustness import Robustness, robustness_of
from .settings import settings_of
from .text import Record, report, root_rows

_PLAIN_MPCS = ("nmpc", "rti", "asnmpc")  # their tuning needs no solver, which can take long to build


@dataclass(frozen=True)
class Inspection:
    plant: Plant
    analysis: Analysis | None  # None if the model cannot be linearised
    responses: pd.DataFrame
    record: Record
    robustness: Robustness
    pids: dict[str, Pid]  # by name; the first is drawn

    def __str__(self) -> str:
        return report(self.plant, self.record)

    def save(self, folder: Path, config: Config) -> None:
        write_text(folder / "config.yaml", saved_text(config))
        write_json(folder / "inspect.json", _with_infinities_named(self.record))
        if len(self.responses):
            write_csv(folder / "step_responses.csv", self.responses)
        if self.robustness.curves:
            write_csv(folder / "sensitivity.csv", self.robustness.table())
        if config.figures is not False:
            from ...render.style import save_figure
            from .diagram import scheme_figure
            from .figures import margin_figure, pole_figure, step_figure

            if len(self.responses):
                save_figure(step_figure(self.plant, self.responses), folder / "step_responses", config.figure_format)
            if self.analysis:
                save_figure(pole_figure(self.plant, self.analysis), folder / "poles", config.figure_format)
            if self.robustness.curves:
                save_figure(margin_figure(self.plant, self.robustness), folder / "margins", config.figure_format)
            for name, pid in list(self.pids.items())[:1]:
                save_figure(scheme_figure(self.plant, pid.scheme, name), folder / "scheme", config.figure_format)


def inspect_plant(configs: Sequence[Config], asked_for: Collection[str] = ()) -> Inspection:
    """Inspect the first config's plant, and derive the tuning of every controller and estimator in `configs`.

    One that cannot serve the plant is listed with its reason, unless the request set keys in its block (`asked_for`).
    """
    with collected() as warnings, watching(configs[0]) as reads:
        inspection = _inspected(configs, asked_for)
        inspection.record["sources"] = reads.sources()
    inspection.record["warnings"] = [asdict(warning) for warning in warnings]
    return inspection


def _inspected(configs: Sequence[Config], asked_for: Collection[str]) -> Inspection:
    plant = load_plant(configs[0].plant)
    steady, notes = plant.config.operating_point != "none", list(plant.notes)
    repeat(plant.warnings)
    record: Record = {"format_version": FORMAT_VERSION, "plant": plant.name, "steady": steady}
    record |= {"time_unit": plant.config.time_unit, "sample_time": plant.sample_time, "period": plant.period}
    record["variables"] = _variables(plant)

    linear = _linear_model(plant, notes)
    analysis, delayed = None, None
    if linear:
        analysis, delayed = analyse(plant, linear), linearise_delayed(plant, plant.outputs.names)
        causes = (*plant.inputs.names, *plant.disturbances.names)
        record["poles"] = root_rows(plant, analysis.poles, "unstable")
        if plant.delays:
            times = np.where(delayed.felt, delayed.path_dead_times, np.nan)
            record["dead_times"] = plain_data(_named(times, plant.outputs.names, causes))
        if not plant.delays or _has_one_dead_time_for_each_input(plant):
            record["zeros"] = root_rows(plant, analysis.zeros, "non-minimum phase")
        else:
            analysis = replace(analysis, zeros=np.empty(0))
            notes.append(
                "An input acts after several dead times, so there may be infinitely many zeros. None is listed."
            )
        record["gains"] = _named(analysis.gains, plant.outputs.names, causes)
        record["relative_gains"] = _named(analysis.relative_gains, plant.outputs.names, plant.inputs.names)
        if not steady:
            notes.append(f"{plant.name} has no steady state: the poles, zeros and gains hold only where it starts.")
        elif analysis.rank < len(plant.outputs):
            notes.append(f"At steady state the inputs can hold only {analysis.rank} of {len(plant.outputs)} outputs.")
    responses = step_responses(plant, delayed)
    record["tunings"], pids = _tunings(plant, configs, asked_for, notes)
    record["settings"] = {name: plain_data(settings_of(pid)) for name, pid in pids.items()}
    robustness = robustness_of(plant, configs) if linear and steady else Robustness()
    record["margins"] = robustness.record
    record["notes"] = list(dict.fromkeys(notes + responses.notes))
    return Inspection(plant, analysis, responses.table, record, robustness, pids)


def _has_one_dead_time_for_each_input(plant: Plant) -> bool:
    """The dead times then move no zero."""
    feeds = np.bincount(plant.delays.positions, minlength=len(plant.delays.prompt)) + plant.delays.prompt
    return bool((feeds[: len(plant.inputs)] <= 1).all())


def _variables(plant: Plant) -> Record:
    """Limits that do not exist are left out. Steps and noise levels may be derived ones."""
    variables: Record = {}
    for kind in ("outputs", "measurements", "inputs", "disturbances", "states", "algebraics"):
        channels, variables[kind] = getattr(plant, kind), {}
        for i, name in enumerate(channels.names):
            if kind == "measurements" and name in plant.outputs.names:
                continue
            limits = {key: getattr(channels, key)[i] for key in ("min", "max")}
            variables[kind][name] = {
                "value": channels.nominal[i],
                "unit": channels.units[i],
                **{key: limit if np.isfinite(limit) else None for key, limit in limits.items()},
                "step": channels.step[i],
                "noise": channels.noise[i] if name in plant.measurements.names and kind[0] in "om" else None,
                **{
                    key: value
                    for key in ("dead_time", "interval", "resolution")
                    if (value := getattr(channels, key)[i])
                },
            }
    parameters = zip(plant.dynamics.parameters, plant.nominal.p, strict=True)
    return variables | {"parameters": {name: {"value": value} for name, value in parameters}}


def _linear_model(plant: Plant, notes: list[str]) -> Linear | None:
    if plant.dynamics.high_index:
        notes.append(f"{plant.name} has an index above 1, so it is not linearised: there are no poles, zeros or gains.")
        return None
    linear = linearise(plant.dynamics, plant.nominal, plant.outputs.names)
    if not linear.finite:
        notes.append(f"The slopes of {plant.name} are not finite at its nominal point, so it is not linearised.")
        return None
    return linear


def _tunings(
    plant: Plant, configs: Sequence[Config], asked_for: Collection[str], notes: list[str]
) -> tuple[Record, dict[str, Pid]]:
    """Every part's tuning, and those of the controllers that are PIDs."""
    tunings: Record = {}
    pids = {}
    groups: Any = (("controller", CONTROLLERS, built_controller), ("estimator", ESTIMATORS, built_estimator))
    for group, kinds, build in groups:
        for block in (getattr(config, group) for config in configs):
            title = f"{group}={block.name}"
            if title in tunings:
                continue
            try:
                if block.kind in _PLAIN_MPCS:
                    tunings[title] = plain_data(derived_tuning(plant, block))
                    continue
                part = build(load(kinds[block.kind].factory), plant, block)
            except UserError as error:
                if block is getattr(configs[0], group) and group in asked_for:
                    raise
                tunings[title] = {"refused": str(error)}
            else:
                tunings[title] = plain_data(part.tuning)
                notes += part.notes
                if isinstance(part, Pid):
                    pids[block.name] = part
    return {title: tuning for title, tuning in tunings.items() if tuning}, pids


def _named(matrix: Array, rows: Sequence[str], columns: Sequence[str]) -> Record:
    return {name: dict(zip(columns, row.tolist(), strict=True)) for name, row in zip(rows, matrix, strict=True)}


def _with_infinities_named(value: Any) -> Any:
    """JSON has no infinity, and null would lose an integrator's sign."""
    if isinstance(value, dict):
        return {key: _with_infinities_named(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and np.isinf(value) else value
