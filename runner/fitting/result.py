"""What a fit returns, and the files it leaves."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base.files import file_name, write_csv, write_json, write_text
from ..base.names import Matrix
from ..base.sources import Sources
from ..base.versions import versions
from ..base.warnings import RunWarning
from ..config.saved import escaped, saved_text
from ..config.yaml_files import dump_yaml
from ..model.channels import Channels
from ..model.loading import written_model
from ..render.tables import values_as_text
from ..results.storage import FORMAT_VERSION
from ..schema.root import Config
from .model import FitModel, plant_values
from .stored import uncertainty_block

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS_SHOWN = 16


@dataclass(frozen=True, repr=False)
class FitResult:
    config: Config
    model: FitModel
    parameters: pd.DataFrame  # name, value, std_error, start, min, max, warning; for a simulated test also true
    correlation: pd.DataFrame
    trajectory: pd.DataFrame
    quality: pd.DataFrame
    objective: float
    iterations: int
    trouble: str  # why the search stopped short of a minimum, if it did
    notes: list[str]
    coded_warnings: list[RunWarning]
    folder: Path | None = None
    sources: Sources = field(default_factory=dict)
    noise: pd.DataFrame | None = None  # of a likelihood: name, noise, value, std_error, low, high, unit, warning
    noise_keys: dict[str, Any] = field(default_factory=dict)  # the keys of the plant that state those levels

    @property
    def warnings(self) -> list[str]:
        return [warning.message for warning in self.coded_warnings]

    @property
    def converged(self) -> bool:
        return not self.trouble

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.parameters["name"], self.parameters["value"], strict=True))

    @property
    def plant_name(self) -> str:
        return file_name(self.config.plant.name.removesuffix("_fitted") + "_fitted")

    def plant_block(self) -> dict[str, Any]:
        """The plant's config with the fitted values."""
        plant, block = self.model.plant, self.config.plant.model_dump(exclude_defaults=True, exclude={"name"})
        values = plant_values(plant) | self.values
        whole = {name: vector for name, vector in plant.vectors.items() if vector[0] in plant.dynamics.parameters}
        single = [name for name in plant.dynamics.parameters if not any(name in vector for vector in whole.values())]
        block["parameters"] = {name: values[name] for name in single}
        for name, vector in whole.items():
            flat = [values[element] for element in vector]
            rows = [flat[row :: vector.rows] for row in range(vector.rows)] if isinstance(vector, Matrix) else None
            block["parameters"][name] = rows or flat
        for name in (name for name in self.values if name in plant.disturbances.names):
            block["disturbances"][name] = block["disturbances"].get(name, {}) | {"nominal": values[name]}
        for name, value in self.shifted_levels().items():
            key = "outputs" if name in plant.outputs.names else "measurements"
            block.setdefault(key, {})[name] = block.get(key, {}).get(name, {}) | {"nominal": value}
        block["uncertainty"] = self._uncertainty(block.get("uncertainty", {}))
        records = ", ".join(self.trajectory["record"].unique())
        description = f"{self.config.plant.description or self.config.plant.name}, fitted to {records}"
        return block | self.noise_keys | {"description": description}

    def _uncertainty(self, earlier: dict[str, Any]) -> dict[str, Any]:
        """That of the fitted parameters, beside what the plant already said of the others."""
        held = {name: entry for name, entry in earlier.items() if name not in self.values}
        for entry in held.values():
            entry["correlation"] = {name: value for name, value in entry.get("correlation", {}).items() if name in held}
        fitted = self.parameters[self.parameters["name"].isin(self.model.plant.dynamics.parameters)]
        return held | uncertainty_block(fitted, self.correlation)

    def shifted_levels(self) -> dict[str, float]:
        """A linear plant counts from its nominal values, so a fitted disturbance moves those of its outputs."""
        plant = self.model.plant
        if self.values.keys().isdisjoint(plant.disturbances.names) or not written_model(plant.config).in_deviations:
            return {}
        signals = Channels.of(list(dict.fromkeys([*plant.outputs.names, *plant.measurements.names])))
        model, at = FitModel(plant, list(self.values), signals), plant.nominal
        steady = model.steady(at.x, np.append(at.u, at.d), self.parameters["value"].to_numpy())
        return {} if steady is None else dict(zip(signals.names, steady[2].tolist(), strict=True))

    def plot(self) -> "Figure":
        """The readings with the fitted outputs, the residuals, and the inputs."""
        from .figure import draw_fit

        return draw_fit(self.model, self.trajectory)

    def __repr__(self) -> str:
        options = self.config.fit
        outcome = f"after {self.iterations} iterations" + ("" if self.converged else ", NOT CONVERGED")
        measure = "negative log-likelihood" if options.norm == "likelihood" else f"{options.norm} norm: objective"
        parts = [f"{self.config.plant.name}, {measure} {self.objective:.6g} {outcome}"]
        tables = (self.parameters, self.noise)
        parts += [values_as_text(table.to_dict("records")) for table in tables if table is not None and len(table)]
        if 1 < len(self.correlation) <= _MOST_ROWS_SHOWN:
            rows = [[name, *row.round(2) + 0.0] for name, row in self.correlation.iterrows()]
            parts.append(values_as_text([["correlation", *self.correlation.columns], *rows]))
        rest = len(self.quality) - _MOST_ROWS_SHOWN
        more = f"\nand {rest} more rows in quality.csv" * (rest > 0)
        return "\n\n".join([*parts, values_as_text(self.quality.head(_MOST_ROWS_SHOWN).to_dict("records")) + more])

    def save(self, folder: Path) -> None:
        """fit.json comes last of the tables. A fit that did not converge leaves no plant, lest it be used."""
        write_text(folder / "config.yaml", saved_text(self.config))
        write_csv(folder / "parameters.csv", self.parameters)
        write_csv(folder / "correlation.csv", self.correlation.reset_index(names="", allow_duplicates=True))
        if self.noise is not None:
            write_csv(folder / "noise.csv", self.noise)
        write_csv(folder / "quality.csv", self.quality)
        write_csv(folder / "trajectory.csv", self.trajectory)
        if self.converged:
            heading = f"# Use this plant with: run --config-dir FOLDER_OF_THE_FIT plant={self.plant_name}\n"
            write_text(folder / "plant" / f"{self.plant_name}.yaml", heading + dump_yaml(escaped(self.plant_block())))
        record = {"format_version": FORMAT_VERSION, "plant": self.config.plant.name, "norm": self.config.fit.norm}
        keys = ("objective", "converged", "trouble", "iterations", "notes")
        record |= {key: getattr(self, key) for key in keys}
        warnings = [asdict(warning) for warning in self.coded_warnings]
        write_json(
            folder / "fit.json", record | {"warnings": warnings, "sources": self.sources, "versions": versions()}
        )
        if self.config.figures is not False:
            from ..render.style import save_figure

            save_figure(self.plot(), folder / "fit", self.config.figure_format)
