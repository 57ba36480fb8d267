"""The keys of the unscented Kalman filter."""

from .estimator import ModelEstimatorConfig


class UkfConfig(ModelEstimatorConfig):
    pass
