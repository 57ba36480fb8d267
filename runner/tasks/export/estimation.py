"""An estimator's programs and tables. Each function returns what its templates need to know."""

from typing import Any

import casadi as ca
import numpy as np

from ...estimators import correction, model
from ...estimators.base import Estimator
from ...estimators.dead_time import DeadTimeFilter, _Piecewise
from ...estimators.direct import Unfiltered
from ...estimators.handover import Handover
from ...estimators.kalman import ExtendedKalmanFilter
from ...estimators.unknowns import Unknowns
from ...numerics.program import Program
from ...numerics.symbolic import clipped, column
from .listing import Listing, refuse
from .roots import add_newton_step


def add_estimator(listing: Listing, estimator: Estimator) -> dict[str, Any]:
    point = estimator.plant.nominal
    listing.define(NX=len(point.x), NZ=len(point.z), ND=len(point.d), NP=len(point.p))
    listing.tables(nominal_x=point.x, nominal_z=point.z, nominal_d=point.d, nominal_p=point.p)
    if isinstance(estimator, Unfiltered):
        listing.function("hold_readings", estimator._step.program, "measured disturbances held", "x z d")
        return {"template": "readings"}
    if isinstance(estimator, DeadTimeFilter):
        listing.tables(handed_disturbances=estimator._kept)
        return _add_filter(listing, estimator._filter) | _add_dead_time(listing, estimator)
    assert isinstance(estimator, ExtendedKalmanFilter)
    listing.tables(handed_disturbances=np.arange(len(point.d)))
    return _add_filter(listing, estimator) | {"dead_time": False}


def _add_filter(listing: Listing, kalman: ExtendedKalmanFilter) -> dict[str, Any]:
    unknowns, own, states = kalman.unknowns, kalman.model, kalman.plant.states
    if own._consistent:
        refuse(
            f"estimator={kalman.config.name} would have to solve the algebraic equations of {kalman.plant.name}, and "
            "is exported for ODE plants only. Use estimator=kf."
        )
    listing.define(
        UNKNOWNS=len(unknowns.names),
        SENSORS=len(kalman.variance),
        KNOWN=len(kalman._nominal),
        READ_DISTURBANCES=len(kalman._read),
        OWN_D=len(own._unscaled.outputs[2]),
        FILTER_D=len(kalman.plant.disturbances),
        MOST_SUBSTEPS=model._MOST_SUBSTEPS,
    )
    listing.tables(
        unknown_nominal=unknowns.nominal,
        unknown_step=unknowns.step,
        unknown_low=unknowns.low,
        unknown_high=unknowns.high,
        initial_variance=unknowns.initial_error**2,
        drift_variance=kalman._process_noise.diagonal(),
        sensor_variance=kalman.variance,
        sensor_rows=kalman._rows,
        read_disturbances=kalman._read,
        nominal_known=kalman._nominal,
        filter_nominal_d=kalman.plant.nominal.d,
        given_x=[float(kalman.config.initial_state.get(name, np.nan)) for name in states.names],
    )
    listing.function("unscale", own._unscaled.program, "scaled known", "x u d p")
    listing.function("sense", own._sensing.program, "scaled _ known", "values slopes squares _")
    if own._discrete:
        listing.function("substep", own._motion.program, "scaled _ known", "_ _ squares _ _ end flow")
    else:
        listing.function("substep", own._motion.program, "scaled _ known length _", "_ _ squares _ _ _ end flow error")
    listing.function("propagate", kalman._propagated.program, "covariance transition", "later")
    given = "mean covariance measured variance point expected slopes"
    listing.function("condition", kalman._conditioned.program, given, "new_mean new_covariance broken")
    if limited := int(np.count_nonzero(np.isfinite(unknowns.low) | np.isfinite(unknowns.high))):
        listing.define(BOUNDED=limited, MOST_PIVOTS=10 + 4 * limited)
        listing.function("pivot", _pivot(unknowns), "mean covariance sides", "bounded new_sides switched")
    flags = {"template": "kalman", "discrete": own._discrete, "bounded": limited}
    return flags | _add_handover(listing, kalman._handover)


def _add_handover(listing: Listing, handover: Handover) -> dict[str, bool]:
    states = handover.plant.states
    listing.tables(handed_min=states.min, handed_max=states.max)
    if handover._consistent:
        add_newton_step(listing, "toward_consistent", handover._consistent._tracker, handover.plant.algebraics.size)
    if handover._gaps:
        listing.function("add_gaps", handover._gaps.program, "x _ u d p handed_x handed_z", "handed_d magnitude")
    return {"clips": handover._clip, "solves": bool(handover._consistent), "gaps": bool(handover._gaps)}


def _add_dead_time(listing: Listing, estimator: DeadTimeFilter) -> dict[str, Any]:
    piecewise = estimator._filter.model
    assert isinstance(piecewise, _Piecewise)
    stretches = [piecewise._whole_sample, *(pieces for *_, pieces in piecewise._late)]
    sensor_stretch = np.zeros(len(estimator._filter.variance), int)
    for stretch, (_, sensors, _) in enumerate(piecewise._late, 1):
        sensor_stretch[sensors] = stretch
    starts, lengths = np.concatenate(stretches).T
    longest_wait = int(estimator._waits.max())
    listing.define(
        TAPS=len(estimator._sources), HISTORY=len(estimator._history.rows), WAIT=longest_wait, STRETCHES=len(stretches)
    )
    listing.tables(
        tap_source=estimator._sources,
        tap_older=estimator._older,
        tap_newer=estimator._whole,
        tap_fraction=piecewise._fractions,
        sensor_wait=estimator._waits,
        sensor_stretch=sensor_stretch,
        stretch_end=[1.0, *(share for share, *_ in piecewise._late)],
        stretch_pieces=np.cumsum([0, *map(len, stretches)]),
        piece_start=starts,
        piece_length=lengths,
    )
    return {"dead_time": True, "waits": longest_wait, "reads_within": bool(piecewise._late)}


def _pivot(unknowns: Unknowns) -> Program:
    """One step toward `most_likely_change` for bounds alone, whose QP solver is a library that cannot be exported.

    A side is 1 where the lower limit pushes up, and -1 where the upper one pushes down. The step solves the same dual
    for these sides, and switches the first that is wrong (Murty's least-index rule).
    """
    limited = np.flatnonzero(np.isfinite(unknowns.low) | np.isfinite(unknowns.high))
    low, high, count, size = unknowns.low[limited], unknowns.high[limited], len(limited), len(unknowns.names)
    program = Program()
    mean, covariance, sides = program.input(size), program.input(size, size), program.input(count)
    spread, variance = covariance[:, limited], covariance[limited, limited]

    def equations(mean: ca.SX, variance: ca.SX, sides: ca.SX) -> list[ca.SX]:
        distance = ca.if_else(sides > 0, low - mean, ca.if_else(sides < 0, high - mean, 0))
        return [ca.if_else(sides, 1 / ca.sqrt(variance), 0), ca.if_else(sides, correction._RIDGE, 1), distance]

    weight, diagonal, distance = program.formula(equations, mean[limited], variance, sides)
    matrix = spread[limited] * weight[:, None] * weight + diagonal * np.eye(count)
    multipliers = program.solve(matrix, distance * weight) * weight
    moved = mean + spread @ multipliers

    def switch(moved: ca.SX, variance: ca.SX, multipliers: ca.SX, sides: ca.SX) -> list[ca.SX]:
        broken = ((moved < low - correction._SLACK) - (moved > high + correction._SLACK)) * (variance > 1e-30)
        wanted, switched, new = ca.if_else(sides, sides * (multipliers * sides >= 0), broken), ca.SX(0), []
        for side, right in zip(sides.elements(), wanted.elements(), strict=True):
            new.append(ca.if_else(switched, side, right))
            switched = ca.logic_or(switched, right != side)
        return [column(new), switched]

    (bounded,) = program.formula(lambda values: [clipped(values, unknowns.low, unknowns.high)], moved)
    program.output(bounded, *program.formula(switch, moved[limited], variance, multipliers, sides))
    return program
