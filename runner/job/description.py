"""Filling a run's record."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from ..base.errors import UserError, listed
from ..base.files import plain_data
from ..base.sources import Sources
from ..base.versions import versions
from ..base.warnings import RunWarning
from ..config.provenance import code_digests
from ..controllers.base import edge_columns
from ..loop.loop import LoopResult
from ..model.channels import Channels
from ..results.profiles import profile_lines
from ..results.record import JobRecord, RigRecord, RunRecord
from ..results.storage import FORMAT_VERSION
from ..schema.root import Config
from ..simulation.rig import OVERRUN
from .parts import Parts
from .told import what_was_told


def describe_job(config: Config, parts: Parts) -> JobRecord:
    plant = parts.plant
    groups = ("outputs", "inputs", "disturbances", "states", "algebraics", "measurements")
    variables = {group: _described(getattr(plant, group)) for group in groups} | {
        "expressions": _described(plant.logged)
    }
    for name, expression in variables["expressions"].items():
        expression["metric"] = plant.logged_keys[name].get("metric")
    for band, output in parts.controller.bands.items():
        variables["outputs"][output].setdefault("bands", {})[band] = edge_columns(output, band)
    names = {group: getattr(config, group).name for group in ("plant", "controller", "estimator", "scenario")}
    record = {
        "format_version": FORMAT_VERSION,
        "job": names | {"seed": config.seed},
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "code": code_digests(config),
        "time_unit": plant.config.time_unit,
        "sample_time": plant.sample_time,
        "period": plant.period,
        "variables": variables,
        "profiles": {
            name: profile.model_dump() | {"lines": profile_lines(plant, name)}
            for name, profile in plant.config.profiles.items()
        },
    }
    return plain_data(record)


def describe_run(
    config: Config,
    job: JobRecord,
    run: LoopResult,
    parts: Parts,
    seconds: dict[str, float],
    sources: Sources,
    warnings: list[RunWarning],
) -> RunRecord:
    before_job = {
        "format_version": job["format_version"],  # first in the file
        "outcome": run.outcome,
        "message": run.message,
        "user_error": isinstance(run.error, UserError),
        "samples": len(run.trajectory),
        "samples_planned": run.samples_planned,
        "initial_input": dict(zip(parts.plant.inputs.names, run.initial_input, strict=True)),
        "initial_output": run.initial_output,
        "true_parameters": run.true_parameters,
        "final": run.final,
    }
    after_job: dict[str, Any] = {
        "notes": [*parts.plant.notes, *run.notes, *parts.estimator.notes, *parts.controller.notes],
        "warnings": [asdict(warning) for warning in warnings],
        "tuning": {"controller": parts.controller.tuning, "estimator": parts.estimator.tuning},
        "told": what_was_told(config, parts, run),
        "seconds": seconds,
        "sources": sources,
        "settling_band": config.scenario.settling_band,
        "steps": run.steps,
    }
    if run.goal:
        after_job["goal"] = run.goal
    if config.plant.rig:
        after_job["rig"] = _describe_rig(config.plant.rig.write, parts.plant.outputs.names, run.trajectory)
    return plain_data(before_job) | job | plain_data(after_job)


def _describe_rig(wrote: bool, outputs: Sequence[str], trajectory: pd.DataFrame) -> RigRecord:
    unscored = ""
    if not wrote:
        unscored = "the controller did not act. What it would have done is in the columns NAME_cmd."
    elif unread := [name for name in outputs if trajectory[name].isna().any()]:
        unscored = f"the rig gave no reading of {listed(unread)}."
    return {"wrote": wrote, "unscored": unscored, "overruns": int((trajectory[OVERRUN] > 0).sum())}


def _described(channels: Channels) -> dict[str, dict[str, Any]]:
    fields = {"label": channels.labels, "unit": channels.units} | {
        key: getattr(channels, key) for key in ("nominal", "min", "max", "scale", "step")
    }
    return {name: {key: values[i] for key, values in fields.items()} for i, name in enumerate(channels.names)}
