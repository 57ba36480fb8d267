"""A controller of your own: a class with `decide`, which works on any plant that has a steady state."""

import numpy as np
from scipy.linalg import solve_discrete_are

from loopwright import Plant, Sample, linear_model


class Lqr:
    """u = u_s - K (x - x_s), where (x_s, u_s) meets the setpoints under the estimated disturbances."""

    def __init__(self, plant: Plant, input_weight: float = 0.1) -> None:
        self.nominal = plant.nominal
        self.model = model = linear_model(plant)
        A, B, C, D = model.A, model.B, model.C, model.D
        Q = C.T @ np.diag(plant.outputs.step**-2.0) @ C
        R = input_weight * np.diag(plant.inputs.step**-2.0)
        P = solve_discrete_are(A, B, Q, R)
        self.gain = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        self.to_target = np.linalg.pinv(np.block([[np.eye(len(A)) - A, -B], [C, D]]))
        self.tuning = {"gain": self.gain}  # saved in run.json

    def decide(self, sample: Sample) -> np.ndarray:
        model = self.model
        x, d = sample.estimate.x - self.nominal.x, sample.estimate.d - self.nominal.d
        target = self.to_target @ np.concatenate([model.E @ d, sample.setpoint - model.values - model.F @ d])
        x_s, u_s = np.split(target, [len(x)])
        return self.nominal.u + u_s - self.gain @ (x - x_s)
