"""One fit, from a config to a result."""

from dataclasses import replace
from operator import is_
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import RunError, UserError
from ..base.files import refuse_overwrite
from ..base.warnings import RunWarning, collected, warn
from ..config.provenance import watching
from ..model.plant import Plant, load_plant
from ..numerics.symbolic import Array
from ..records import Record
from ..schema.base import validate
from ..schema.plant import PlantConfig
from ..schema.root import Config
from . import findings
from .beginning import check_rest, rows_of_unrecorded_past
from .choices import choose_loss, choose_outputs, choose_parameters, dead_time_names
from .levels import choose_levels
from .likelihood import Likelihood, refuse_unsupported
from .model import FitModel
from .noise_findings import innovation_quality, noise_table, with_innovations
from .predictor import Prediction, Predictor
from .problem import Loss, Problem
from .records import gather_records
from .result import FitResult
from .roundings import plant_to_fit
from .runs import Run, given_initial, make_runs, part_of
from .search import Found, Unknowns
from .stored_noise import noise_keys
from .uncertainty import Uncertainty, estimate


def run_fit(config: Config, folder: Path | None = None) -> FitResult:
    """Fit, and write the files if there is a `folder`. A fit that did not converge is returned too: see `converged`."""
    if folder is not None:
        refuse_overwrite(folder)
    with collected() as warnings, watching(config) as reads:
        result = replace(_fitted(config, folder, warnings), sources=reads.sources())
        if folder is not None:
            if result.converged:
                _check_plant(result)
            result.save(folder)
    return result


def _fitted(config: Config, folder: Path | None, warnings: list[RunWarning]) -> FitResult:
    plant, options = plant_to_fit(load_plant(config.plant)), config.fit
    names, parameters = choose_parameters(plant, options)
    model = FitModel(plant, names, choose_outputs(plant, options))
    loss = choose_loss(model.outputs, options)
    if is_likelihood := options.norm == "likelihood":
        refuse_unsupported(model, options)
    notes: list[str] = []
    if loss.prior_weights.any():
        notes.append(
            "fit.prior_weight draws the estimates towards the prior model. The standard errors leave out that bias."
        )
    records, truth = gather_records(model, config, notes)
    runs = make_runs(model, records, options, notes)

    fitted = [run for run in runs if not run.held_out.all()]
    predictor = Predictor(model, runs, options.reading)
    if not any((run.scored & (loss.weights > 0)).any() for run in fitted):
        raise UserError("no sample is left to fit. Check fit.weights, fit.validation and the record's missing samples.")
    costs = 0 * parameters.move_cost if is_likelihood else parameters.move_cost
    problem = Problem(predictor, fitted, loss, replace(parameters, move_cost=costs))
    found = problem.solve(options.max_iterations)
    predictions = _predictions(problem, found, runs, loss, options.max_iterations)
    if shortened := _shortened(model, runs, predictions, found.values[: len(names)], records, notes):
        runs, problem = shortened, problem.on([run for run in shortened if not run.held_out.all()])
        found = problem.solve(options.max_iterations, found.values[: len(names)])
        predictions = _predictions(problem, found, runs, loss, options.max_iterations)

    def result_of(found: Found, uncertainty: Uncertainty, predictions: list[Prediction]) -> FitResult:
        theta = found.values[: len(names)]
        table = findings.parameter_table(names, theta, parameters, uncertainty, dead_time_names(plant))
        if truth:
            table.insert(3, "true", [truth[name] for name in names])
        trajectory = findings.trajectory_table(model, [record.name for record in records], runs, predictions)
        correlation = pd.DataFrame(uncertainty.correlation, names, names)
        quality = findings.quality_table(model, trajectory)
        outcome = (found.objective, found.iterations, found.trouble)
        return FitResult(config, model, table, correlation, trajectory, quality, *outcome, notes, warnings, folder)

    if is_likelihood:
        with collected():  # the fit so far is only a start
            start = result_of(found, Uncertainty.unknown(len(names)), predictions)
            levels = choose_levels(model, _loaded_or_none(start) or plant, runs, options, notes)
        likelihood = Likelihood(levels, predictor, runs, predictions, parameters, given_initial(plant, options))
        found = likelihood.solve(found.values[: len(names)], options.max_iterations)
        theta, uncertainty = found.values[: len(names)], likelihood.uncertainty(found)
        predictions = [_checked(_validated(predictor, run, loss, theta, options.max_iterations)) for run in runs]
        result = result_of(found, uncertainty.of_first(len(names)), predictions)
        result = _with_noise(result, likelihood, found, uncertainty.std_errors[len(names) :])
    else:
        uncertainty = _uncertainty(problem, found)
        result = result_of(found, uncertainty, predictions)
        findings.check_residuals(model, loss, result.trajectory)
    findings.check_limits(model, result.trajectory)
    if not (found.trouble or is_likelihood):
        check_rest(problem, found, uncertainty.std_errors, options.max_iterations)
    if found.restrained:
        warn(
            "fit_initial_state",
            "the initial state was only partly fitted, since the model cannot be simulated from states nearby. "
            "If the record starts at rest, set fit.initial_state=steady.",
        )
    if found.trouble:
        warn(
            "fit_not_converged",
            f"the fit did not converge: {found.trouble}. These values are where it stopped, and no plant was written. "
            "Give better starts or bounds in fit.parameters, or fit fewer.",
        )
    return result


def _with_noise(result: FitResult, likelihood: Likelihood, found: Found, std_errors: Array) -> FitResult:
    table, allowed = noise_table(likelihood, found, std_errors)
    trajectory = with_innovations(result.trajectory, likelihood, found)
    result = replace(result, noise=table, trajectory=trajectory, quality=innovation_quality(result.quality, trajectory))
    if not result.converged:
        return result
    if (fitted := _loaded_or_none(result)) is None:
        warn("fit_noise_unused", "the fitted plant does not load, so its file states no noise levels. See noise.csv.")
        return result
    return replace(result, noise_keys=noise_keys(fitted, result.plant_block(), table, allowed))


def _predictions(problem: Problem, found: Found, runs: list[Run], loss: Loss, iterations: int) -> list[Prediction]:
    own, theta = iter(problem.predictions(found.values)), found.values[: len(problem.predictor.model.fitted)]
    return [
        _checked(_validated(problem.predictor, run, loss, theta, iterations) if run.held_out.all() else next(own))
        for run in runs
    ]


def _shortened(
    model: FitModel,
    runs: list[Run],
    predictions: list[Prediction],
    theta: Array,
    records: list[Record],
    notes: list[str],
) -> list[Run] | None:
    """The runs without the first rows that unrecorded inputs have moved. None if there are no such rows."""
    shortened = list(runs)
    for i, (run, predicted) in enumerate(zip(runs, predictions, strict=True)):
        if first := rows_of_unrecorded_past(model, run, theta, predicted.outputs):
            shortened[i] = replace(part_of(run, first, len(run.time)), initial=predicted.states[first])
            notes.append(
                f"{records[run.record].name}: the first {first} rows are left out, since they answer inputs from "
                "before the record, within the dead time."
            )
    return None if all(map(is_, shortened, runs)) else shortened


def _uncertainty(problem: Problem, found: Found) -> Uncertainty:
    """A discrete plant's dead time has no slope. It is exact if the neighbouring samples fit clearly worse."""
    model = problem.predictor.model
    uncertainty = estimate(problem.objective, found, problem.channels, len(model.fitted), problem.instants)
    for index in model.timing if model.plant.dynamics.discrete else ():
        if uncertainty.unseen[index] and problem.resolves(found, index, model.plant.sample_time):
            uncertainty.unseen[index], uncertainty.std_errors[index] = False, 0
    return uncertainty


def _validated(predictor: Predictor, run: Run, loss: Loss, theta: Array, iterations: int) -> Prediction | None:
    """A run's initial state, if free, is fitted with the parameters held: to all rows, if all are held out."""
    opened = replace(run, held_out=run.held_out & ~run.held_out.all())
    has_unknowns = run.start == "free" or (run.start == "fixed" and bool(predictor.model.remembered))
    if not has_unknowns or not (opened.scored & (loss.weights > 0)).any():
        return predictor.predict(run, theta, run.initial, finer=True)
    problem = Problem(predictor, [opened], loss, Unknowns(*np.zeros((5, 0))), held=theta)
    return problem.predictions(problem.solve(iterations).values)[0]


def _checked(prediction: Prediction | None) -> Prediction:
    if prediction is None:
        raise RunError(
            "the fitted model cannot be simulated over a record in fit.validation_records. Fit that one too."
        )
    return prediction


def _loaded(result: FitResult) -> Plant:
    return load_plant(validate(PlantConfig, result.plant_block() | {"name": result.plant_name}, "plant"))


def _loaded_or_none(result: FitResult) -> Plant | None:
    try:
        return _loaded(result)
    except UserError:
        return None


def _check_plant(result: FitResult) -> None:
    if result.shifted_levels() and result.model.integrating.any():
        warn(
            "fit_operating_point",
            "the fitted plant's file balances its integrators at the nominal inputs, so it lacks any drift that the "
            "fitted disturbance causes. Set its nominal inputs to those that stop the drift.",
        )
    try:
        _loaded(result)
    except UserError as error:
        warn("fit_operating_point", f"the fitted plant will not run until its operating point is changed: {error}")
