"""The Kalman filters near the nominal point, once their gain has settled."""

import numpy as np

from ..model.plant import Plant
from ..model.sampled import linearise_delayed
from ..numerics.state_space import StateSpace
from ..numerics.symbolic import Array
from .unknowns import Unknowns

_MOST_DOUBLINGS = 20
_LEAST_VARIANCE = 1e-14  # in steps², so that a mode without noise is still estimated
_UNSEEN = 1e12  # the variance, in steps², of a mode that grows where no sensor sees it


def settled_filter(plant: Plant, unknowns: Unknowns, sensors: tuple[str, ...], variance: Array) -> StateSpace | None:
    """As `Estimator.linear_form` asks. Its state is the last estimate of the states and disturbances, in steps.

    What dead times hold on its way counts among the states, with no noise of its own.
    """
    delayed = linearise_delayed(plant, sensors, sensed=True)
    if not delayed.tapped.finite:
        return None
    model, (states, inputs) = delayed.sampled(delay_disturbances=False), delayed.tapped.B.shape
    waiting = [states] * (len(model.A) - states)
    step, noise = np.insert(unknowns.step, waiting, 1), np.insert(unknowns.noise**2 + _LEAST_VARIANCE, waiting, 0)
    estimated, size = unknowns.places - inputs, len(step)
    A, B = np.eye(size), np.zeros((size, inputs))
    A[: len(model.A)], B[: len(model.A)] = np.hstack([model.A, model.E[:, estimated]]), model.B
    A, B, C = A * step / step[:, None], B / step[:, None], np.hstack([model.C, model.F[:, estimated]]) * step

    covariance = _settled_covariance(A, C.T / variance @ C, np.diag(noise))
    gain = np.linalg.solve(C @ covariance @ C.T + np.diag(variance), C @ covariance).T
    kept, read = np.eye(size) - gain @ C, np.eye(len(plant.measurements))[[*map(plant.measurements.index, sensors)]]
    own, driven = kept @ A, np.hstack([gain @ read, kept @ B, -gain @ model.D, np.zeros((size, states))])

    answer = np.zeros((states + inputs + len(plant.disturbances), size))
    answer[np.r_[:states, states + unknowns.places], np.r_[:states, len(model.A) : size]] = unknowns.step
    direct, acting = answer @ driven, len(plant.measurements) + inputs
    direct[states : states + inputs, acting : acting + inputs] = np.eye(inputs)
    return StateSpace(own, driven, answer @ own, direct)


def _settled_covariance(A: Array, information: Array, noise: Array) -> Array:
    """Of the prediction, by the doubling of Anderson (1978): pass k gives the covariance after 2^k samples.

    SciPy's solver would refuse a plant with a mode that no sensor sees and that does not decay, like a running total.
    """
    A, covariance = A.T, noise
    for _ in range(_MOST_DOUBLINGS):
        solved = np.linalg.solve(np.eye(len(A)) + information @ covariance, np.hstack([A, information]))
        forward, informed = solved[:, : len(A)], solved[:, len(A) :]
        added = A.T @ covariance @ forward
        A, information, covariance = A @ forward, information + A @ informed @ A.T, covariance + added
        if (added.diagonal() <= 1e-6 * covariance.diagonal()).all() or not covariance.max() < _UNSEEN:
            break
    return covariance
