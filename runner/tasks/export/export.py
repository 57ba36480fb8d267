"""One export: build the parts, run them for the test vectors, write the files, and check the code in the loop."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import RunError, UserError
from ...base.files import write_text
from ...base.warnings import RunWarning
from ...config.saved import escaped, saved_text
from ...config.yaml_files import dump_yaml
from ...job.job import run_job
from ...job.parts import Parts, built_parts
from ...model.plant import Plant
from ...results.result import Result
from ...schema.controller import CustomControllerConfig
from ...schema.estimator import CustomEstimatorConfig
from ...schema.root import Config
from . import in_loop
from .c_text import words
from .code import CAPITALS, NAME, controller_code, private_words
from .interface import TOLERANCE, commands_of, header, vector_program
from .listing import refuse

CHOICE = "exported"  # of the controller and the estimator that put the code back into the loop


@dataclass(frozen=True)
class Export:
    folder: Path
    files: tuple[str, ...]
    memory: int  # bytes in the programs' and the solver's buffers
    test_samples: int
    original: Result
    in_c: Result | None = None  # the same run with the compiled code, if it was checked
    difference: float = np.nan  # the largest between the two runs' commands, as a share of the input's size
    warnings: tuple[RunWarning, ...] = ()


def export(config: Config, folder: Path) -> Export:
    name = config.export.name
    with built_parts(config) as parts:
        code = controller_code(parts)
        declarations = header(config, parts)
    if clashes := {each for each in words(declarations) if each.lower().startswith(f"{name}_")} & private_words(code):
        refuse(f"export.name is {name}, but the code has a {min(clashes)} of its own. Choose another name.")
    choices = _choices(config, parts)
    files = {
        f"{name}.c": code.text.replace(NAME, name).replace(CAPITALS, name.upper()),
        f"{name}.h": declarations,
        f"{name}_test.c": "",
        "config.yaml": saved_text(config),
        **{f"conf/{section}/{CHOICE}.yaml": dump_yaml(escaped(block)) for section, block in choices.items()},
    }
    if taken := [each for each in files if (folder / each).exists()]:
        raise UserError(f"{folder} already holds {taken[0]}, which is never overwritten. Name another folder.")

    original = _run(config)
    if not original.complete:
        raise RunError(f"nothing was exported, because the run for the test vectors did not end: {original.message}")
    files[f"{name}_test.c"], samples = vector_program(config, parts, original)
    for path, text in files.items():
        write_text(folder / path, text)
    written = Export(folder, tuple(files), code.memory, samples, original, warnings=tuple(original.warnings))
    if not config.export.check or in_loop.compiled(folder / f"{name}.c") is None:
        return written
    choices["controller"]["options"]["file"] = str(folder.absolute() / f"{name}.c")
    controller = CustomControllerConfig.model_validate(choices["controller"])
    estimator = CustomEstimatorConfig.model_validate(choices["estimator"])
    in_c = _run(config.model_copy(update={"controller": controller, "estimator": estimator}))
    return _compared(written, in_c, parts.plant)


def _run(config: Config) -> Result:
    result = run_job(config)
    if result.outcome == "interrupted":
        raise KeyboardInterrupt
    return result


def _choices(config: Config, parts: Parts) -> dict[str, dict[str, Any]]:
    options = {
        "file": f"../../{config.export.name}.c",
        "interface": in_loop.interface_of(parts.plant),
        "lookahead": parts.controller.lookahead,
    }
    return {
        "controller": {
            "description": f"{config.controller.name} with estimator={config.estimator.name}, as exported C",
            "kind": "custom",
            "factory": f"{in_loop.__name__}:ExportedController",
            "default_estimator": CHOICE,
            "sees_overrides": True,
            "options": options,
        },
        "estimator": {
            "description": "Hands the first state to exported C, which has its own estimator",
            "kind": "custom",
            "factory": f"{in_loop.__name__}:FirstState",
        },
    }


def _compared(written: Export, in_c: Result, plant: Plant) -> Export:
    ours, theirs = commands_of(written.original, plant), commands_of(in_c, plant)
    both, either = sorted((len(ours), len(theirs)))
    differences = np.full(either, np.inf)  # where one run has ended
    differences[:both] = (np.abs(theirs[:both] - ours[:both]) / plant.inputs.size).max(axis=1, initial=0)
    warnings = written.warnings
    if (apart := np.flatnonzero(differences > TOLERANCE)).size:
        message = (
            f"from sample {apart[0]} on, the exported code's commands differ from the original's, by up to "
            f"{differences.max():.2g} of an input's size. The original may have used a solver that the code lacks, or "
            "the loop may amplify rounding. Judge the code by its own runs."
        )
        warnings += (RunWarning("export_differs", message),)
    return replace(written, in_c=in_c, difference=float(differences.max()), warnings=warnings)
