"""What an identification returns, and the files it leaves."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..base.files import write_csv, write_json, write_text
from ..base.sources import Sources
from ..base.versions import versions
from ..base.warnings import RunWarning
from ..config.saved import escaped, saved_text
from ..config.yaml_files import dump_yaml
from ..render.tables import values_as_text
from ..results.storage import FORMAT_VERSION
from ..schema.root import Config
from .estimates import Estimate
from .variables import Variables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT_NAME = "identified"
_COMPACT = ("inputs", "disturbances", "outputs", "uncertainty")


@dataclass(frozen=True, repr=False)
class IdentifyResult:
    config: Config
    variables: Variables
    estimates: list[Estimate]
    paths: pd.DataFrame  # output, input, form, transfer
    parameters: pd.DataFrame  # name, output, input, symbol, value, std_error
    correlation: pd.DataFrame
    trajectory: pd.DataFrame
    quality: pd.DataFrame
    plant: dict[str, Any] | None  # the keys of the plant's file; None if no input has an effect
    notes: list[str]
    warnings: list[RunWarning]
    folder: Path | None = None
    sources: Sources = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.parameters["name"], self.parameters["value"], strict=True))

    def plot(self) -> "Figure":
        """Each path's step response, with its 95 % band."""
        from .figures import draw_steps

        return draw_steps(self.variables, self.estimates)

    def plot_validation(self) -> "Figure":
        """The readings with the model and its held-out prediction, and the inputs."""
        from .figures import draw_validation

        return draw_validation(self.variables, self.trajectory)

    def __repr__(self) -> str:
        tables = (self.paths, self.parameters[["name", "value", "std_error"]], self.quality)
        parts = [values_as_text(table.to_dict("records")) for table in tables if len(table)]
        return "\n\n".join([f"Transfer functions, with time in {self.variables.time_unit}", *parts])

    def save(self, folder: Path) -> None:
        """identify.json comes last of the tables."""
        write_text(folder / "config.yaml", saved_text(self.config))
        write_csv(folder / "paths.csv", self.paths)
        write_csv(folder / "parameters.csv", self.parameters)
        write_csv(folder / "correlation.csv", self.correlation.reset_index(names="", allow_duplicates=True))
        write_csv(folder / "quality.csv", self.quality)
        write_csv(folder / "trajectory.csv", self.trajectory)
        if self.plant is not None:
            heading = f"# Use this plant with: run --config-dir FOLDER_OF_THE_IDENTIFICATION plant={PLANT_NAME}\n"
            blocks = (dump_yaml({key: value}, key not in _COMPACT) for key, value in escaped(self.plant).items())
            write_text(folder / "plant" / f"{PLANT_NAME}.yaml", heading + "".join(blocks))
        record = {"format_version": FORMAT_VERSION, "time_unit": self.variables.time_unit, "notes": self.notes}
        warnings = [asdict(warning) for warning in self.warnings]
        write_json(
            folder / "identify.json", record | {"warnings": warnings, "sources": self.sources, "versions": versions()}
        )
        if self.config.figures is not False:
            from ..render.style import save_figure

            save_figure(self.plot(), folder / "step_responses", self.config.figure_format)
            save_figure(self.plot_validation(), folder / "validation", self.config.figure_format)
