"""The warnings that a user needs before trusting an identified model."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..base.errors import listed
from ..base.warnings import warn
from ..model.channels import steps_of
from ..numerics.symbolic import Array
from .estimates import Estimate
from .linear import orthonormal, unit_rows
from .noise import spread
from .pieces import Piece
from .regression import Fit
from .variables import Variables

_TOGETHER = 0.9  # the share of an input's moves that others explain
_HISTORY = 6  # rows of the inputs' past, from which a test signal's next move may follow


def _moves(pieces: list[Piece]) -> Array:
    """Each cause's change from the row before, as a row."""
    return np.vstack([np.diff(piece.inputs, axis=0, prepend=piece.inputs[:1]) for piece in pieces]).T


def check_excitation(
    variables: Variables, pieces: list[Piece], estimates: Sequence[Estimate], notes: list[str]
) -> None:
    names, moves = variables.causes.names, _moves(pieces)
    spans = np.max([np.ptp(piece.inputs, axis=0) for piece in pieces], axis=0)
    acting = {estimate.path.input for estimate in estimates}
    unit = unit_rows(moves)
    together = [
        name
        for i, name in enumerate(names)
        if np.sum((orthonormal(np.delete(unit, i, axis=0)) @ unit[i]) ** 2) > _TOGETHER
    ]
    if together:
        warn(
            "identify_collinear",
            f"{listed(together)} moved together with other inputs, so the record hardly shows which of them acts, and "
            "a path that is zero may belong to another. Move them independently, or name only one of them.",
        )
    for i, name in enumerate(names):
        if not spans[i]:
            cause = "never moved"
        elif variables.plant is not None and spans[i] < 0.01 * steps_of(variables.causes)[i]:
            cause = f"hardly moved (by {spans[i]:.3g})"
        elif i in acting or name in together:
            continue
        elif i < variables.input_count:
            cause = f"shows no effect on any output, so it hardly moved (by {spans[i]:.3g}) or does nothing"
        else:
            notes.append(f"The disturbance {name} shows no effect on any output.")
            continue
        warn("identify_no_moves", f"{name} {cause}. Its effect is unknown. Record larger moves of it, or leave it out.")
    if not together:
        _check_delayed_copies(variables, unit, estimates)


def _check_delayed_copies(variables: Variables, moves: Array, estimates: Sequence[Estimate]) -> None:
    """Where one input repeats another's moves later, a dead time that spans the wait may be the later one's effect."""
    names, spectra = variables.causes.names, np.fft.rfft(moves, 2 * moves.shape[1])
    for first, second in permutations(range(len(names)), 2):
        own = [each for each in estimates if each.path.input == first]
        rows = max((round(each.path.dead_time / each.problem.series.interval) for each in own), default=0)
        overlaps = np.fft.irfft(spectra[first].conj() * spectra[second])[1 : min(rows + 1, moves.shape[1])]
        if np.max(overlaps**2, initial=0) > _TOGETHER:
            warn(
                "identify_collinear",
                f"{names[second]} repeats the moves of {names[first]} within the dead time of {names[first]}, so "
                "the record cannot show which of them acts. Lower identify.max_dead_time, or move them differently.",
            )


def check_feedback(variables: Variables, pieces: list[Piece], fits: Sequence[Fit]) -> None:
    """In open loop, no output helps to predict an input's next move beyond the inputs' own past (Granger's test).

    What the model makes of that past counts as part of it, unless the model answers within the row: it may then be the
    controller's inverse. An input that rarely moves is tested on the whitened residuals alone.
    """
    moves, outputs, noise, simulated = _moves(pieces), [], [], []
    count = moves.shape[1]
    for fit in fits:
        series = fit.problem.series
        outputs.append(np.interp(np.arange(count), series.rows, series.readings - series.readings.mean()))
        noise.append(np.bincount(series.rows, fit.residuals, count))
        if not any(path.form.direct and not path.dead_time for path in fit.structure.paths):
            simulated.append(np.interp(np.arange(count), series.rows, fit.simulated(series) - series.readings.mean()))
    levels = np.vstack([piece.inputs - piece.inputs.mean(axis=0) for piece in pieces]).T
    rows = np.flatnonzero(np.concatenate([np.arange(len(piece.time)) > _HISTORY for piece in pieces]))
    past = np.vstack([np.ones(len(rows)), levels[:, rows - 1], *(moves[:, rows - n] for n in range(1, _HISTORY + 1))])
    past = np.vstack(
        [past, moves[variables.input_count :, rows], *(row[rows - n] for row in simulated for n in range(3))]
    )
    fed_back = []
    for name, own in zip(variables.causes.names[: variables.input_count], moves[:, rows], strict=False):
        is_busy = np.count_nonzero(own) > len(own) / 2
        clues = np.vstack([np.array(outputs if is_busy else noise)[:, rows - n] for n in range(3)])
        # Setpoint steps would hide the controller's answers to the noise.
        kept = np.abs(own) <= 5 * spread(own) if is_busy else np.ones(len(own), bool)
        if (spare := kept.sum() - len(past) - len(clues)) < 10:
            continue
        target, known = own[kept], past[:, kept]
        before, after = (
            np.sum((target - (basis @ target) @ basis) ** 2)
            for basis in map(orthonormal, (known, np.vstack([known, clues[:, kept]])))
        )
        is_clear = before > max(1.03 * after, 1e-12 * (target @ target))
        if is_clear and chdtrc(len(clues), spare * np.log(before / max(after, 1e-300))) < 1e-5:
            fed_back.append(name)
    if fed_back:
        warn(
            "identify_closed_loop",
            f"{listed(fed_back)} moved in step with the outputs' last readings, as under a controller. A fit to such a "
            "record can be biased, or show the controller's inverse, and the standard errors do not allow for that. "
            "Test in manual, or make sure that setpoint steps or a test signal far outweigh the disturbances.",
        )


def check_paths(variables: Variables, estimates: Sequence[Estimate], sizes: Array) -> None:
    """`sizes` holds a typical move of each cause."""
    causes, outputs = variables.causes.names, variables.outputs.names
    moved = {each.output for each in estimates if each.path.input < variables.input_count}
    if idle := [name for i, name in enumerate(outputs) if i not in moved]:
        warn(
            "identify_no_path",
            f"no input shows an effect on {listed(idle)}, so the plant leaves it out. Check the columns, or record "
            "larger or longer moves.",
        )
    vague, unsettled, late = [], [], []
    for each in estimates:
        pair, series = f"{causes[each.path.input]} to {outputs[each.output]}", each.problem.series
        rivals = [
            e for e in estimates if e.output == each.output and e.path.form.integrates == each.path.form.integrates
        ]
        strongest = max(abs(rival.gain) * sizes[rival.path.input] for rival in rivals)
        matters = (abs(each.gain) + each.errors[0]) * sizes[each.path.input] > 0.25 * strongest
        if matters and each.time_scale - each.path.dead_time > series.duration / 2:
            unsettled.append(pair)
        elif matters and each.errors[0] > 0.25 * abs(each.gain):
            vague.append(pair)
        if each.path.dead_time > max(each.problem.longest_dead_time - 0.01 * series.interval, 0):
            late.append(pair)
    for pairs, text in (
        (vague, "the gain from {} has a standard error of over a quarter of its value. Record larger or longer moves."),
        (
            unsettled,
            "the response from {} is too slow to settle in the record, so its gain is a guess. Record for longer.",
        ),
        (late, "the dead time from {} is the longest that was considered. Raise identify.max_dead_time."),
    ):
        if pairs:
            warn("identify_uncertain", text.format(listed(pairs)))


def check_quality(quality: pd.DataFrame, fits: dict[str, Fit]) -> None:
    for name, fit in fits.items():
        if not fit.structure.paths:
            continue
        parts = quality[quality["output"] == name].set_index("part")
        series, error = fit.problem.series, parts["rmse"]["fit"]
        residuals = series.readings - fit.simulated(series)
        patterned = np.mean(residuals**2) - np.mean(np.diff(residuals) ** 2) / 2  # what white noise does not explain
        variance = sum(
            np.var(series.readings[span]) * len(series.time[span]) for span in series.spans if span.stop > span.start
        ) / len(series)
        if patterned > max(0.1 * variance, 0.5 * np.mean(residuals**2)):
            warn(
                "identify_residuals",
                f"the model misses {patterned / variance:.0%} of the variance of {name}, beyond noise. A disturbance "
                "was not recorded, or the plant is not linear or of a higher order; the standard errors allow only for "
                "the first. Name more columns in identify.disturbances, or test over a smaller range.",
            )
        elif parts["rmse"].get("validation", 0) > max(3 * error, 0.25 * np.sqrt(variance)):
            warn(
                "identify_residuals",
                f"the error of {name} is {parts['rmse']['validation']:.3g} on held-out rows, and {error:.3g} on the "
                "fitted ones. The plant changed or was disturbed, or the test is too short. Look at validation.png.",
            )
