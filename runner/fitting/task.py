"""One fit, from a config to a result."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import RunError, UserError
from ..base.files import refuse_overwrite
from ..base.warnings import RunWarning, collected, warn
from ..model.plant import load_plant
from ..numerics.symbolic import Array
from ..schema.base import validate
from ..schema.plant import PlantConfig
from ..schema.root import Config
from . import findings
from .choices import choose_loss, choose_outputs, choose_parameters
from .model import FitModel
from .predictor import Prediction, Predictor
from .problem import Loss, Problem
from .records import gather_records
from .result import FitResult
from .runs import Run, make_runs
from .search import Unknowns
from .uncertainty import estimate


def run_fit(config: Config, folder: Path | None = None) -> FitResult:
    """Fit, and write the files if there is a `folder`. A fit that did not converge is returned too: see `converged`."""
    if folder is not None:
        refuse_overwrite(folder)
    with collected() as warnings:
        result = _fitted(config, folder, warnings)
        if folder is not None:
            if result.converged:
                _check_plant(result)
            result.save(folder)
    return result


def _fitted(config: Config, folder: Path | None, warnings: list[RunWarning]) -> FitResult:
    plant, options = load_plant(config.plant), config.fit
    names, parameters = choose_parameters(plant, options)
    model = FitModel(plant, names, choose_outputs(plant, options))
    loss = choose_loss(model.outputs, options)
    notes: list[str] = []
    records, truth = gather_records(model, config, notes)
    runs = make_runs(model, records, options, notes)

    fitted = [run for run in runs if not run.held_out.all()]
    predictor = Predictor(model, runs, options.reading)
    if not any((run.scored & (loss.weights > 0)).any() for run in fitted):
        raise UserError("no sample is left to fit. Check fit.weights, fit.validation and the record's missing samples.")
    problem = Problem(predictor, fitted, loss, parameters)
    found = problem.solve(options.max_iterations)
    theta = found.values[: len(names)]
    uncertainty = estimate(problem.objective, found, problem.channels, len(names), problem.instants)
    own = iter(problem.predictions(found.values))
    predictions = [
        _checked(_validated(predictor, run, loss, theta, options.max_iterations) if run.held_out.all() else next(own))
        for run in runs
    ]

    table = findings.parameter_table(names, theta, parameters, uncertainty)
    if truth:
        table.insert(3, "true", [truth[name] for name in names])
    trajectory = findings.trajectory_table(model, [record.name for record in records], runs, predictions)
    findings.check_residuals(model, loss, trajectory)
    findings.check_limits(model, trajectory)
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
    correlation = pd.DataFrame(uncertainty.correlation, names, names)
    quality = findings.quality_table(model, trajectory)
    outcome = (found.objective, found.iterations, found.trouble)
    return FitResult(config, model, table, correlation, trajectory, quality, *outcome, notes, warnings, folder)


def _validated(predictor: Predictor, run: Run, loss: Loss, theta: Array, iterations: int) -> Prediction | None:
    """A run that the fit never saw. Its initial state, if free, is fitted with the parameters held."""
    opened = replace(run, held_out=np.zeros_like(run.held_out))
    if run.start != "free" or not (opened.scored & (loss.weights > 0)).any():
        return predictor.predict(run, theta, run.initial, finer=True)
    problem = Problem(predictor, [opened], loss, Unknowns(*np.zeros((5, 0))), held=theta)
    return problem.predictions(problem.solve(iterations).values)[0]


def _checked(prediction: Prediction | None) -> Prediction:
    if prediction is None:
        raise RunError(
            "the fitted model cannot be simulated over a record in fit.validation_records. Fit that one too."
        )
    return prediction


def _check_plant(result: FitResult) -> None:
    try:
        load_plant(validate(PlantConfig, result.plant_block() | {"name": result.plant_name}, "plant"))
    except UserError as error:
        warn("fit_operating_point", f"the fitted plant will not run until its operating point is changed: {error}")
