"""Predictive control that keeps outputs inside bands, at an l1 cost outside them (Hedengren et al., 2014)."""

from dataclasses import replace
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...model.plant import Plant
from ...numerics.scaling import typical
from ...numerics.symbolic import Array, Call
from ...optimize.problem.problem import Problem
from ...optimize.problem.signals import effective_moves
from ...optimize.problem.stage import Data, Stage
from ...optimize.problem.weights import objective_scale
from ...scenario.quantities import Clock
from ...scenario.sample import Plan, Sample
from ...schema.bands import BandMpcConfig
from ..base import edge_columns
from .bands import WEIGHT_OF_A_STEP, Band, bands_of, ranked, refuse_clashing_columns
from .mpc import Mpc

if TYPE_CHECKING:
    import pandas as pd

COST_OF_A_MOVE = 0.5  # that takes an output one step further
LIMIT_OVER_BAND = 25.0
NO_MOVE = 1e-6  # of an input's step: what is left of a barrier solver's tolerance


class BandTerm:
    """Σ weight · slack, with a slack >= 0 for each edge that is at least the output's distance beyond that edge."""

    def __init__(self, stage: Stage, bands: list[Band], preview: bool) -> None:
        plant = stage.plant
        self._bands, self._preview = bands, preview
        self._clock = Clock(plant.sample_time, plant.period)
        self._outputs = Call(plant.dynamics.signals(plant.outputs.names))
        # The low edges, then the high ones; of these, the ones that can ever cost anything.
        edges = [band.low for band in bands] + [band.high for band in bands]
        weights = np.array([band.weight_low for band in bands] + [band.weight_high for band in bands])
        occurs = np.array([np.isfinite(edge.initial) or bool(edge.ramps) for edge in edges], bool)
        self._used = used = np.flatnonzero((weights > 0) & occurs)
        if not used.size:
            raise UserError(
                "controller.bands leaves no band with a weight above 0. Give one, or choose controller=nmpc."
            )
        positions = np.tile([band.position for band in bands], 2)[used]
        side, step = np.where(used < len(bands), -1.0, 1.0), typical(plant.outputs.step)[positions]

        (edge, self._edge), (exists, self._exists) = stage.parameter(len(used)), stage.parameter(len(used))
        slack = stage.slack(step)
        self._early = stage.early(plant.outputs.names)
        for outputs in stage.signals(plant.outputs.names):
            beyond = ca.DM(side / step) * (outputs[positions.tolist(), :] - edge)
            stage.require_when(stage.on * exists, beyond, slack / step)
        stage.charge((stage.weight + 1 - stage.on) * ca.DM(weights[used]) * slack)

    def edges(self, data: Data, sample: Sample, offsets: Array) -> tuple[Array, Array]:
        """The low and the high edges, with a row for each grid point and a column for each band."""
        grid = np.append(0, np.cumsum(data.dt))
        times = self._clock.snapped((sample.index + offsets[0]) * self._clock.sample_time + grid * self._preview)
        setpoints = sample.setpoints(offsets, self._preview)
        present = self._outputs(data.x, data.z, sample.estimate.u, data.d_at[0], data.p)[0]
        shaped = []
        for band in self._bands:
            # An output that follows an input at once has the targets of each interval's start.
            rows = np.maximum(np.arange(len(times)) - self._early[band.position], 0)
            targets = band.targets(times[rows], setpoints[rows, band.position])
            shaped.append(band.shaped(grid, *targets, present[band.position]))
        low, high = np.array(shaped).transpose(1, 2, 0)
        return low, high

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        edges = np.hstack(ranked(self._bands, *self.edges(data, sample, offsets)))[1:, self._used]
        exists = data.q[:, self._exists] = np.isfinite(edges)
        data.q[:, self._edge] = np.where(exists, edges, 0.0)


class BandMpc(Mpc):
    config: BandMpcConfig

    def __init__(self, plant: Plant, config: BandMpcConfig) -> None:
        self._bands = bands_of(plant, config)
        refuse_clashing_columns(plant, self._bands)
        super().__init__(plant, config)
        self.bands = {band.name: band.output for band in self._bands}
        self.tuning["bands"] = {band.name: band.described() for band in self._bands}
        weights = self.problem.weights
        if (weights.reference_time_constant[weights.output_weight == 0] > 0).any():
            self.notes.append(
                "controller.reference_time_constant shapes only squared errors. For bands, set "
                "controller.band_shape=trajectory and controller.band_time_constant."
            )
        if config.band_time_constant is not None and all(band.shape == "deadband" for band in self._bands):
            self.notes.append("controller.band_time_constant has no effect, since every band's shape is deadband.")

    def make_problem(self) -> Problem:
        plant, config = self.plant, self.config
        step = typical(plant.outputs.step)
        heaviest = max(
            (max(band.weight_low, band.weight_high) * step[band.position] for band in self._bands), default=0
        )
        cost = heaviest * (plant.sample_time if config.weighting == "integral" else 1)
        to_outweigh = max(heaviest, WEIGHT_OF_A_STEP * min(objective_scale(cost), 1))
        derived = (
            ("move_cost", plant.inputs, "input", COST_OF_A_MOVE / effective_moves(plant)),
            ("limit_weight", plant.outputs, "output", LIMIT_OVER_BAND * to_outweigh / step),
        )
        update = {}
        for key, channels, kind, default in derived:
            values = channels.per_name(getattr(config, key), default, f"controller.{key}", f"an {kind} of {plant.name}")
            update[key] = dict(zip(channels.names, values, strict=True))

        def make_term(stage: Stage, _: Problem) -> BandTerm:
            self._term = BandTerm(stage, self._bands, config.preview)
            return self._term

        return Problem(plant, config.model_copy(update=update), [make_term], extra_cost=cost)

    def decide(self, sample: Sample) -> Array:
        inputs, chosen = self.plant.inputs, super().decide(sample)
        held = sample.previous.clip(inputs.min, inputs.max)
        return np.where(np.abs(chosen - held) < NO_MOVE * inputs.step, held, chosen)

    def plan(self) -> Plan | None:
        plan = super().plan()
        if plan is None or self._last is None:
            return None
        sample, data, _ = self._last
        low, high = (edge[: len(plan.time)] for edge in self._term.edges(data, sample, self.problem.grid.offsets))
        return replace(
            plan, bands={band.name: (band.output, low[:, i], high[:, i]) for i, band in enumerate(self._bands)}
        )

    def columns(self, trajectory: "pd.DataFrame") -> dict[str, Array]:
        """Each band's target edges. A cell is empty where the band has no such edge."""
        columns = {}
        for band in self._bands:
            edges = band.targets(trajectory["time"].to_numpy(), trajectory[f"{band.output}_sp"].to_numpy())
            for name, edge in zip(edge_columns(band.output, band.name), edges, strict=True):
                columns[name] = np.where(np.isfinite(edge), edge, np.nan)
        return columns

    def metrics(self, trajectory: "pd.DataFrame") -> dict[str, float]:
        """How long the true outputs were outside any band and each band, and the time integral of each excess."""
        sample_time, per_band = self.plant.sample_time, {}
        outside_any = np.zeros(len(trajectory), dtype=bool)
        for band in self._bands:
            values = trajectory[band.output].to_numpy()
            low, high = (trajectory[name].to_numpy() for name in edge_columns(band.output, band.name))
            excess = np.fmax(np.fmax(low - values, values - high), 0.0)
            outside = excess > band.tolerance
            outside_any |= outside
            per_band[f"time_outside_band_{band.name}"] = float(outside.sum() * sample_time)
            per_band[f"amount_outside_band_{band.name}"] = float(excess[outside].sum() * sample_time)
        return {"time_outside_bands": float(outside_any.sum() * sample_time)} | per_band
