"""A simulated test of the plant: every input switches at random between two levels, and the sensors add noise."""

import numpy as np
import pandas as pd

from ..base.errors import UserError
from ..base.names import select
from ..numerics.symbolic import Array
from ..records import Record
from ..records.source import MAX_ROWS
from ..scenario.quantities import stream
from ..schema.root import Config
from ..schema.scenario import Draw
from .model import FitModel, plant_values
from .predictor import Prediction, Predictor, is_negligible
from .runs import Run, Start, given_initial

_PERIODS = 12
_MOST_SAMPLES = 720
_STEADY_ROWS = 30
_WIDEST_SWING = 5  # output steps


def simulate_test(model: FitModel, config: Config) -> tuple[Record, dict[str, float]]:
    """The record, and the parameters that made it."""
    plant, test = model.plant, config.fit.test
    truth = _true_values(model, config)
    true_model = FitModel(plant, list(truth), model.outputs)
    inputs, steady = plant.inputs, bool(config.fit.steady)
    time = np.arange(float(_STEADY_ROWS)) if steady else _times(model, test.duration)
    if steady:
        signs = stream(config.seed, "steady test").uniform(-1, 1, (len(time), len(inputs)))
    else:
        interval = test.interval or max(min(plant.period / 5, time[-1] / 10), plant.sample_time)
        _, slot = np.unique(np.floor(time / interval + 1e-9), return_inverse=True)
        # Each level comes equally often, so that a state that integrates does not wander far.
        levels = np.resize([1.0, -1.0], (len(inputs), slot[-1] + 2 - slot[-1] % 2))
        signs = stream(config.seed, "prbs test").permuted(levels, axis=1).T[slot]
        signs[0] = 0  # the test starts at rest
    amplitude = inputs.per_name(test.amplitude, np.abs(inputs.step), "fit.test.amplitude", f"an input of {plant.name}")
    noise = model.outputs.per_name(test.noise, model.outputs.noise, "fit.test.noise", "a fitted output")
    given = given_initial(plant, config.fit) if config.fit.initial_state != "steady" else {}
    initial = np.array([given.get(name, at) for name, at in zip(plant.states.names, plant.nominal.x, strict=True)])
    start: Start = "rows" if steady else "steady" if config.fit.initial_state == "steady" else "fixed"

    unread, theta = np.full((len(time), len(model.outputs)), np.nan), np.array(list(truth.values()))

    def test_run(share: float) -> Run:
        u = np.where(
            inputs.integer, inputs.nominal.round() + np.sign(signs), inputs.nominal + share * amplitude * signs
        )
        known = np.column_stack([np.clip(u, inputs.min, inputs.max), np.tile(plant.nominal.d, (len(time), 1))])
        return Run(0, np.arange(len(time)) + 1, time, known, unread, np.zeros(len(time), bool), start, initial)

    predictor = Predictor(true_model, [run := test_run(1)], config.fit.reading)
    for halvings in range(1, 8 if test.amplitude is None else 0):
        if (predicted := predictor.predict(run, theta, initial, finer=True)) and _is_gentle(model, predicted):
            break
        run = test_run(0.5**halvings)
    predicted = _accurately(predictor, run, theta, noise)
    if predicted is None:
        raise UserError(
            f"{plant.name} cannot be simulated through a PRBS test. Lower fit.test.amplitude or fit.test.duration, "
            "or give a record in data.file."
        )
    readings = predicted.outputs + noise * stream(config.seed, "test noise").normal(size=unread.shape)
    values = pd.DataFrame(
        np.column_stack([run.known[:, : len(inputs)], readings]), run.rows, [*inputs.names, *model.outputs.names]
    )
    return Record("simulated test", time, values), truth


def _true_values(model: FitModel, config: Config) -> dict[str, float]:
    plant = model.plant
    names = plant.dynamics.parameters
    chosen = select("scenario.mismatch", config.scenario.mismatch, names, f"a parameter of {plant.name}")
    mismatch = {names[i]: given for i, (given, _) in chosen.items()}
    values = plant_values(plant)
    for name, given in mismatch.items():
        if isinstance(given, list):
            raise UserError(f"scenario.mismatch.{name} has events, but a fit's parameters are constant. Give a value.")
        if isinstance(given, Draw):
            reach = abs(values[name]) * (given.relative or 0)
            low, high = (
                (given.min, given.max) if given.relative is None else (values[name] - reach, values[name] + reach)
            )
            values[name] = float(stream(config.seed, "mismatch", name).uniform(low or 0.0, high or 0.0))
        else:
            values[name] = given
    return {name: values[name] for name in dict.fromkeys([*model.fitted, *mismatch])}


def _times(model: FitModel, duration: float | None) -> Array:
    plant = model.plant
    if duration is None:
        duration = plant.period * (1 if plant.config.operating_point == "none" else _PERIODS)
        duration = min(duration, _MOST_SAMPLES * plant.sample_time, 4 / (model.growth or 1e-300))
        duration = max(duration, 10 * plant.sample_time)
    samples = round(duration / plant.sample_time)
    if not 2 <= samples < MAX_ROWS:
        raise UserError(f"fit.test.duration is {duration:g}, or {samples:,} samples. Give 2 to {MAX_ROWS - 1:,}.")
    return np.arange(samples + 1) * plant.sample_time


def _accurately(predictor: Predictor, run: Run, theta: Array, noise: Array) -> Prediction | None:
    coarse = predictor.predict(run, theta, run.initial)
    while predictor.refine():
        fine = predictor.predict(run, theta, run.initial)
        if coarse and fine:
            changes = zip((fine.outputs - coarse.outputs).T, noise, predictor.model.outputs.step, strict=True)
            if all(is_negligible(*change) for change in changes):
                return fine
        coarse = fine
    return coarse


def _is_gentle(model: FitModel, predicted: Prediction) -> bool:
    """Whether the states keep their limits and, around an operating point, the outputs stay near it."""
    plant = model.plant
    inside = ((predicted.states >= plant.states.min) & (predicted.states <= plant.states.max)).all()
    swing = np.abs(predicted.outputs - predicted.outputs[0]) <= _WIDEST_SWING * np.abs(model.outputs.step)
    return bool(inside and (plant.config.operating_point == "none" or swing.all()))
