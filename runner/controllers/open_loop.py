"""No control."""

import numpy as np

from ..symbolic import Array
from .base import Controller, Sample


class OpenLoop(Controller):
    """Holds the nominal inputs, within their bounds."""

    def decide(self, sample: Sample) -> Array:
        inputs = self.plant.inputs
        return np.clip(inputs.nominal, inputs.min, inputs.max)
