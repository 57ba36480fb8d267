"""What an FMU says of itself. Reading it runs none of the FMU's code."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...base.digest import file_digest
from ...base.errors import UserError, listed
from ...base.extras import require
from ...schema.fmu import FmuConfig
from .archive import opened

_XML = "modelDescription.xml"
_REAL = ("Real", "Float32", "Float64")
_NOT_NUMBERS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class Variable:
    name: str
    reference: int
    type: str  # as in the names of the FMI's functions, such as Real or Int32
    causality: str
    variability: str
    is_settable: bool  # before the start
    is_array: bool
    unit: str
    is_difference: bool  # so that a temperature's zero does not count
    start: float | None
    min: float | None
    max: float | None

    @property
    def is_real(self) -> bool:
        return self.type in _REAL

    @property
    def is_number(self) -> bool:
        return self.type not in _NOT_NUMBERS and not self.is_array


@dataclass(frozen=True)
class Description:
    path: Path
    version: int
    token: str
    libraries: dict[str, str]  # for each interface that it offers, the name of the shared library
    variables: dict[str, Variable]
    feedthrough: frozenset[str]  # the outputs that are said to follow an input at once
    states: int
    indicators: int
    start_time: float
    time_unit: str
    has_fixed_step: bool  # in co-simulation
    step: float | None  # the one that it suggests

    def of_causality(self, causality: str) -> list[Variable]:
        return [each for each in self.variables.values() if each.causality == causality]


def describe(config: FmuConfig) -> Description:
    require("fmpy", "fmu", "plant.fmu")
    path = Path(config.file).expanduser()
    return _described(path, file_digest(path), config.max_size)


@lru_cache(maxsize=8)
def _described(path: Path, digest: str, max_size: float) -> Description:
    from defusedxml.ElementTree import fromstring
    from fmpy import read_model_description

    what = f"plant.fmu.file ({path})"
    with opened(path, max_size) as archive:
        if _XML not in archive.namelist():
            raise UserError(f"{what} is no FMU: it has no {_XML} at its top. Name the file that the tool exported.")
        text = archive.read(_XML)
    try:
        root = fromstring(text)  # first, since it refuses entities
        if not (version := root.get("fmiVersion", "none")).startswith(("2.", "3.")):
            raise UserError(f"{what} has the FMI version {version:.20}. Export it as FMI 2 or 3.")
        # Its validation refuses FMUs that run well.
        description = _converted(path, read_model_description(path, validate=False), _differences(root))
    except UserError:
        raise
    except Exception as error:  # FMPy raises whatever a missing attribute leads to
        raise UserError(f"{what} has a {_XML} that cannot be read: {error!s:.200}. Export it again.") from None
    if not description.libraries:
        raise UserError(f"{what} offers neither co-simulation nor model exchange. Export it with one of them.")
    if unsafe := [name for name in description.libraries.values() if not re.fullmatch(r"\w[\w .-]*", name)]:
        raise UserError(f"{what} has the model identifier {listed(unsafe)}, which is no plain name. Export it again.")
    return description


def _differences(root: Any) -> set[str]:
    """The variables that are marked as relative quantities themselves, which FMPy does not read."""
    return {
        variable.get("name")
        for variable in root.findall("ModelVariables/*")
        if any(part.get("relativeQuantity") in ("true", "1") for part in variable.iter())
    }


def _converted(path: Path, found: Any, differences: set[str]) -> Description:
    version, experiment = int(found.fmiVersion[0]), found.defaultExperiment
    interfaces = {"co_simulation": found.coSimulation, "model_exchange": found.modelExchange}
    variables = {each.name: _variable(each, version, each.name in differences) for each in found.modelVariables}
    return Description(
        path=path,
        version=version,
        token=found.guid or "",
        libraries={name: each.modelIdentifier or "" for name, each in interfaces.items() if each},
        variables=variables,
        feedthrough=frozenset(
            output.variable.name
            for output in found.outputs
            if any(cause.causality == "input" for cause in output.dependencies or ())
        ),
        states=found.numberOfContinuousStates,
        indicators=found.numberOfEventIndicators,
        start_time=_number(experiment and experiment.startTime) or 0.0,
        time_unit=next((each.unit for each in variables.values() if each.causality == "independent"), "") or "s",
        has_fixed_step=bool(found.coSimulation and not found.coSimulation.canHandleVariableCommunicationStepSize),
        step=_number(experiment and experiment.stepSize),
    )


def _variable(found: Any, version: int, is_difference: bool) -> Variable:
    def stated(attribute: str) -> Any:
        return getattr(found, attribute) or getattr(found.declaredType, attribute, None)

    has_start = found.variability != "constant" and found.initial in ("exact", "approx")
    return Variable(
        name=found.name,
        reference=found.valueReference,
        type={2: "Integer", 3: "Int64"}[version] if found.type == "Enumeration" else found.type,
        causality=found.causality,
        variability=found.variability,
        is_settable=found.causality == "input" or (has_start and found.causality != "structuralParameter"),
        is_array=bool(found.dimensions),
        unit=stated("unit") or "",
        is_difference=is_difference or bool(stated("relativeQuantity")),
        start=_number(found.start),
        min=_number(stated("min")),
        max=_number(stated("max")),
    )


def _number(text: str | None) -> float | None:
    try:
        return float({"true": "1", "false": "0"}.get(str(text), str(text)))
    except ValueError:
        return None
