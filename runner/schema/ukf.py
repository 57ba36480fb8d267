"""The keys that the unscented Kalman filter adds to those of the other Kalman filters."""

from typing import Literal

from .base import NonNegative, Number, Positive
from .estimator import ModelEstimatorConfig


class UkfConfig(ModelEstimatorConfig):
    alpha: Positive = 1.0
    """With n unknowns, the sigma points lie `alpha` √(n + `kappa`) standard deviations from the estimate. A small value
    brings them so close that they see only derivatives again."""
    beta: NonNegative = 2.0
    """The extra weight of the central sigma point in the covariance. Too small a value for `kappa` is refused, as the
    covariance could turn negative."""
    kappa: Number | None = None
    """See `alpha`. Null takes 3 - n, which puts the points at √3 standard deviations, however large the plant is."""
    mean: Literal["weighted", "central"] | None = None
    """Whether a prediction is the `weighted` mean of the sigma points, or the `central` one, so that the others only
    set the gain. Null takes `weighted`, unless a sensor is late or rare, since that would leave an offset."""
