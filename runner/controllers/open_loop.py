"""No control."""

import numpy as np

from ..numerics.symbolic import Array
from ..scenario.sample import Sample
from .base import Controller


class OpenLoop(Controller):
    """Holds the nominal inputs, within their bounds."""

    def decide(self, sample: Sample) -> Array:
        inputs = self.plant.inputs
        return np.clip(inputs.nominal, inputs.min, inputs.max)

    def tracked(self) -> Array:
        return np.zeros(len(self.plant.outputs), bool)
