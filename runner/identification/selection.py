"""Which paths an output has, and of which form.

Every input first gets a first-order path. Then rounds follow: outliers and the noise are estimated from the residuals,
and each path in turn is tried in every form, and left out. A change is kept if it lowers the held-out error by more
than the price of its parameters.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..numerics.symbolic import Array
from .linear import orthonormal
from .noise import fit_noise, isolated, redundancy_of, smoothed, spikes, spread
from .paths import Form, Path
from .pieces import Series
from .regression import Fit, Problem, Regression, Structure, level_rows, path_rows
from .starts import FIRST_ORDER, Scanner, relatives, richer_forms, simpler_forms

_MOST_ROUNDS = 5
_REDUNDANT = 1.4  # residuals for each independent one
_DOUBTFUL = 200  # noise variances. A part that explains more is no disturbance.
_CORNERS = np.array([0, 0.1, 0.3, 0.7, 1.5, 3, 6, 12, 30])  # lags after the dead time
_LATE = 0.1  # of the duration
_MANY_MOVES = 6  # of an input
_HUBER = 3.0  # standard deviations, beyond which a whitened residual counts in proportion and not squared


def identify_output(series: Series, columns: list[int], longest_dead_time: float) -> Fit:
    """The best structure over the inputs in `columns`. The fit's own series lacks the outliers."""
    fit = _searched(series, columns, longest_dead_time, may_move=True)
    if series.is_rich:
        return fit
    # In a test of few steps, an initial transient or another input's late path may have taken a step's effect, and no
    # single change undoes that. So the search is repeated without them.
    if fit.structure.moving and not _is_busy(fit):
        fit = _likelier(_searched(series, columns, longest_dead_time, may_move=False), fit)
    late = [path.dead_time for path in fit.structure.paths if path.dead_time > _LATE * series.duration]
    if late and len(columns) > 1:
        fit = _likelier(_searched(series, columns, min(late) / 2, fit.structure.moving), fit)
    return fit


def _likelier(plain: Fit, other: Fit) -> Fit:
    """Both are judged on the same readings. A near tie goes to `plain`."""
    problem = replace(plain.problem, longest_dead_time=other.problem.longest_dead_time)
    plain, rival = problem.fit(plain.structure, precision=1e-3), problem.fit(other.structure)
    rival = _with_own_noise(rival, problem.series.readings - rival.simulated(problem.series), smooth=True)
    return plain if _information(plain) < _information(rival) + 2 else other


def _is_busy(fit: Fit) -> bool:
    paths, pieces = fit.structure.paths, fit.problem.series.pieces
    return sum(len(piece.moves[path.input].times) - 1 for piece in pieces for path in paths) >= _MANY_MOVES * len(paths)


def _searched(series: Series, columns: list[int], longest_dead_time: float, may_move: bool) -> Fit:
    swing = float(np.ptp(smoothed(series, series.readings))) or float(np.ptp(series.readings))
    # Until the forms are chosen, a spike may be a fast response that the model lacks.
    suspects = isolated(series) | (np.abs(series.readings - smoothed(series, series.readings)) > 2 * swing)
    clean = series.only(~(suspects & spikes(series, series.readings, 0.02 * swing)))
    noise = fit_noise(clean, clean.readings - clean.readings.mean(), level_rows(clean, False))
    fit = _first_orders(Problem(clean, noise, longest_dead_time), columns)
    fit = _reweighted(fit, series, suspects, 0.02 * swing, robust=False)
    if may_move and (fit := _toggled(fit, "moving", 1.0)).structure.moving:
        fit = _reweighted(fit, series, suspects, 0.02 * swing, robust=False)
    for _ in range(_MOST_ROUNDS):
        chosen = _revised(fit, columns, may_move, 1.0)
        is_settled = chosen.squares > 0.9 * fit.squares
        fit = _reweighted(chosen, series, True, 0.02 * swing, robust=True)
        if is_settled and abs(len(fit.residuals) - len(chosen.residuals)) <= 0.005 * len(series):
            break
    # Residuals that are still correlated are weaker evidence. Earlier, they may have been a path yet to be found.
    if (redundancy := redundancy_of(fit.residuals)) > _REDUNDANT:
        fit = _reweighted(_revised(fit, columns, may_move, redundancy), series, True, 0.02 * swing, robust=True)
    fit = _without_false_wait(_pruned(fit))
    return fit.problem.fit(fit.structure, precision=1e-3)


def _first_orders(problem: Problem, columns: list[int]) -> Fit:
    """The strongest input comes first, so that it does not hide the others' dead times."""
    scanner, fit, waiting = Scanner(problem, impatience=4), problem.fit(Structure()), list(columns)
    while waiting:
        regression = Regression(problem, fit.structure, problem.whiten(fit.linearised()))
        residuals = problem.series.readings - fit.simulated(problem.series)
        found = [scanner.simplest(regression, column, residuals) for column in waiting]
        (path,) = scanner.with_tail(max(found, key=scanner.merit)).structure.paths
        waiting.remove(path.input)
        fit = problem.fit(fit.structure.including(path), iterations=6, precision=3)
    return fit


def _revised(fit: Fit, columns: list[int], may_move: bool, redundancy: float) -> Fit:
    for column in columns:
        fit = _with_best_path(fit, column, redundancy)
    return _toggled(_toggled(fit, "moving", redundancy) if may_move else fit, "drifts", redundancy)


def _reweighted(fit: Fit, series: Series, suspects: Array | bool, least: float, robust: bool) -> Fit:
    """The same structure, fitted with the outliers and the noise that this fit's residuals show."""
    residuals = series.readings - fit.simulated(series)
    kept = ~(spikes(series, residuals, least) & suspects)
    if robust or fit.structure.moving:
        kept &= ~_unexplained_start(fit, series, residuals, least)
    clean = series.only(kept)
    problem = replace(fit.problem, series=clean, weights=1.0)
    fit = _with_own_noise(problem.fit(fit.structure, iterations=0), residuals[kept], smooth=robust)
    problem = fit.problem
    edge = _HUBER * max(spread(fit.residuals), 0.3 * np.sqrt(fit.variance))
    if not robust or np.abs(fit.residuals).max() <= 1.5 * edge:
        return fit
    weights = np.sqrt(edge / np.maximum(np.abs(fit.residuals), edge))
    return replace(problem, weights=weights).fit(fit.structure, precision=0.2)


def _with_own_noise(fit: Fit, residuals: Array, smooth: bool) -> Fit:
    series = fit.problem.series
    fitted = level_rows(series, fit.structure.drifts)
    if not series.is_rich:
        fitted = np.vstack([fitted, fit.linearised()])
    return replace(fit.problem, noise=fit_noise(series, residuals, fitted, smooth)).fit(fit.structure, precision=0.2)


def _pruned(fit: Fit) -> Fit:
    """Drops what a disturbance explains as well. A part that has absorbed one also makes the noise look smaller.

    So each doubtful part is judged again, by the likelihoods of the fits with and without it, each with its own noise.
    """
    problem, structure, series = fit.problem, fit.structure, fit.problem.series
    simpler = [replace(structure, moving=False), replace(structure, drifts=False)]
    for path in structure.paths:
        own = [structure.without(path.input)]
        if path.form.size > FIRST_ORDER.size:
            own.append(structure.including(Path(path.input, FIRST_ORDER, path.dead_time, -1 / path.poles[0].real)))
        elif path.form == FIRST_ORDER and path.lag > series.duration / 2:
            own.append(structure.including(Path(path.input, Form(0, integrates=True), path.dead_time)))
        elif path.form == FIRST_ORDER and path.lag < series.interval:
            whole = series.interval * float(np.floor(path.dead_time / series.interval + 1.3))
            own.append(structure.including(Path(path.input, Form(0), whole)))
        if path.form.zero and not path.form.direct:
            own.append(structure.including(replace(path, form=path.form._replace(zero=False))))
        simpler += own
        if path.form.integrates and not structure.drifts:  # it may stand in for a drift
            simpler += [replace(each, drifts=True) for each in own]
    best, lowest = fit, _information(fit)
    doubtful = fit.squares + _DOUBTFUL * fit.variance
    for each in simpler:
        if each != structure and (trial := problem.fit(each, 10, 1, doubtful)).squares < doubtful:
            trial = _with_own_noise(trial, series.readings - trial.simulated(series), smooth=True)
            if _information(trial) < lowest:
                best, lowest = trial, _information(trial)
    return fit if best is fit else _pruned(best)


def _without_false_wait(fit: Fit) -> Fit:
    """Readings that precede their row's inputs show a jump a row late, whether its dead time is 0 or one interval."""
    series = fit.problem.series
    for path in fit.structure.paths if series.pieces[0].read_before else ():
        if path.form.direct and 0 < path.dead_time < 1.5 * series.interval:
            fit = fit.problem.fit(fit.structure.including(replace(path, dead_time=0.0)))
    return fit


def _information(fit: Fit) -> float:
    """Schwarz's criterion. A lag far below the interval pays more, as it and its dead time can absorb two readings."""
    count, interval = len(fit.residuals), fit.problem.series.interval
    unresolved = sum(path.form == FIRST_ORDER and path.lag < interval / 4 for path in fit.structure.paths)
    size = fit.structure.size + 2 * unresolved
    squares = max(fit.squares, fit.problem.negligible * 1e-12)
    return float(count * np.log(squares) + fit.problem.whiten.log_determinant + np.log(count) * size)


def _unexplained_start(fit: Fit, series: Series, residuals: Array, least: float) -> Array:
    """Within its dead time, a piece answers to moves that were not recorded.

    Such readings go if they fit badly, or if a test of many moves was under way: a further lag could mimic them.
    """
    dead_time = max((path.dead_time for path in fit.structure.paths), default=0.0)
    early, changes = series.time < dead_time, np.diff(residuals, prepend=residuals[0])
    changes[np.isinf(series.steps)] = 0
    if not 0 < early.mean() < 0.25:
        return np.zeros(len(series), bool)
    if fit.structure.moving and _is_busy(fit):
        return early
    by_chance = max(1.5, 1 + 4 / np.sqrt(early.sum())) * spread(changes[~early])
    return early & (np.sqrt(np.mean(changes[early] ** 2)) > max(by_chance, least / 100))


def _price(fit: Fit, redundancy: float) -> float:
    """What a parameter must gain on held-out readings. With cross-validation's own toll it is near that of the BIC."""
    return max((np.log(len(fit.residuals)) * redundancy - 1) * fit.variance, fit.problem.negligible)


def _better(fit: Fit, other: Fit, redundancy: float) -> Fit:
    added = other.structure.size - fit.structure.size
    if added > 0 and other.structure.size > len(other.residuals) / 2:
        return fit
    margin = (added + 0.1) * min(_price(fit, redundancy), _price(other, redundancy))
    return other if other.held_out_squares + margin < fit.held_out_squares else fit


def _toggled(fit: Fit, key: str, redundancy: float) -> Fit:
    """With or without the initial transients, or the trend, whichever is better."""
    changed = replace(fit.structure, **{key: not getattr(fit.structure, key)})  # type: ignore[arg-type]
    rival = fit.squares + _price(fit, redundancy) * (fit.structure.size - changed.size)
    other = fit.problem.fit(changed, 15, 0.2, rival)
    return _better(fit, other, redundancy) if other.squares < rival + 3 * fit.variance else fit


def _with_best_path(fit: Fit, column: int, redundancy: float) -> Fit:
    """Each form is fitted alone, with the other paths linearised. The best two are then fitted with them."""
    problem, structure, series = fit.problem, fit.structure, fit.problem.series
    regression = Regression(problem, structure, problem.whiten(fit.linearised(without=column)))
    price, scanner = _price(fit, redundancy), Scanner(problem)
    present = regression.at(tuple(path for path in structure.paths if path.input == column))
    absent = regression.at(())
    tried = [present, absent]

    def cost(each: Fit) -> float:
        return each.squares + price * sum(path.form.size for path in each.structure.paths)

    def attempt(starts: Iterable[Fit], contending: bool = True) -> Fit:
        start = min(starts, key=cost)
        rival = min(map(cost, tried)) - (cost(start) - start.squares) if contending else np.inf
        tried.append(regression.descend(start, 15, 0.5, rival))
        return tried[-1]

    def attempt_each(groups: list[list[Path]]) -> None:
        for paths in groups:
            attempt(regression.at((path,)) for path in paths)

    parts = zip(structure.paths, fit.coefficients, fit.blocks, strict=True)
    residuals = series.readings - sum(c @ block for path, c, block in parts if path.input != column)
    is_simple = any(path.form == FIRST_ORDER for path in present.structure.paths)
    first = attempt([scanner.simplest(regression, column, residuals), *([present] if is_simple else [])], False)
    anchor, forms_seen = first.structure.paths[0], set()
    attempt_each(simpler_forms(anchor, series.interval))
    if series.is_rich and present.structure.paths and not _leaves_a_pattern(min(present, first, key=cost), price):
        forms_seen.add(FIRST_ORDER)
    elif first.squares < absent.squares - 2 * price:
        attempt_each(richer_forms(anchor, series.interval))
        attempt([scanner.oscillating(regression, anchor, residuals)])
    while (paths := min(tried, key=cost).structure.paths) and paths[0].form not in forms_seen:
        forms_seen.add(paths[0].form)
        attempt_each(relatives(paths[0], series.interval))

    forms_fitted: set[Form | None] = set()
    for each in sorted(tried, key=cost)[:2]:
        paths = each.structure.paths
        form = paths[0].form if paths else None
        if cost(each) < cost(present) - 0.1 * price and form not in forms_fitted:
            forms_fitted.add(form)
            changed = structure.including(paths[0]) if paths else structure.without(column)
            fit = _better(fit, problem.fit(changed, precision=0.2), redundancy)
    return fit


def _leaves_a_pattern(fit: Fit, price: float) -> bool:
    """Whether any broken line, added to the path's step response, gains more than chance. If not, no form will."""
    (path,), series = fit.structure.paths, fit.problem.series
    scale = path.lag or series.interval
    corners = np.append(path.dead_time * np.array([0, 0.5, 0.8]), path.dead_time + scale * _CORNERS)
    ramps = [Path(path.input, Form(0, integrates=True), corner) for corner in np.unique(corners)]
    rows = np.diff([path_rows(series, ramp, False)[0] for ramp in ramps], axis=0)
    basis = orthonormal(fit.regression.prepared(rows))
    return float(np.sum((basis @ fit.residuals) ** 2)) > len(basis) * fit.variance + price / 2
