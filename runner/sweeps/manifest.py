"""sweep.json: which jobs a sweep's folder stands for. The folder may also keep jobs of earlier commands."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.errors import UserError
from ..base.files import write_json
from ..results.storage import FORMAT_VERSION
from .identity import JobFolders
from .jobs import JOBS_FOLDER, Job, Outcome
from .runs import NAMES, Run

MANIFEST = "sweep.json"


def write_manifest(folder: Path, command: str, jobs: Sequence[Job]) -> None:
    places = JobFolders(folder)
    entries = [
        {"names": names, "keys": job.keys, "folder": job.config and places.of(job.config).name, "refusal": job.refusal}
        for job, names in zip(jobs, names_of(jobs), strict=True)
    ]
    write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, "command": command, "jobs": entries})


def read_manifest(folder: Path) -> tuple[str, list[Run]]:
    """The command, and its jobs as they stand now."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {manifest['format_version']}, not {FORMAT_VERSION}")
        return manifest["command"], [Run(job["names"], job["keys"], _outcome(folder, job)) for job in manifest["jobs"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is not the record of a sweep ({error}). Run the sweep's command again.") from None


def _outcome(folder: Path, job: dict[str, Any]) -> Outcome:
    return Outcome.read(folder / JOBS_FOLDER / job["folder"]) if job["folder"] else Outcome("failed", job["refusal"])


def names_of(jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """Each job's plant, controller, estimator, scenario and seed. A refused job has what its keys or all others say."""
    known = [
        {name: job.config.seed if name == "seed" else getattr(job.config, name).name for name in NAMES}
        if job.config
        else {}
        for job in jobs
    ]
    values = {name: {names[name] for names in known if names} for name in NAMES}
    shared = {name: values[name].pop() if len(values[name]) == 1 else "" for name in NAMES}
    return [
        names or {name: job.keys.get(name, shared[name]) for name in NAMES}
        for job, names in zip(jobs, known, strict=True)
    ]
