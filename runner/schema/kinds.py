"""Which schema and which class serve each kind of controller and estimator. Both are imported on demand."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


def load(reference: str) -> Any:
    """The object `module:name` of this package."""
    module, name = reference.split(":")
    return getattr(import_module(f"..{module}", __package__), name)


@dataclass(frozen=True)
class Kind:
    schema: str
    factory: str
    tuned_by: tuple[str, ...] = ()  # the shared `tuning` blocks that apply, before the block named after the kind


CONTROLLERS = {
    "open_loop": Kind("schema.controller:ControllerConfig", "controllers.open_loop:OpenLoop"),
    "pid": Kind("schema.pid:PidConfig", "controllers.pid.controller:Pid"),
    "lmpc": Kind("schema.mpc:LmpcConfig", "controllers.predictive.mpc:Lmpc", ("mpc",)),
    "nmpc": Kind("schema.mpc:MpcConfig", "controllers.predictive.mpc:Nmpc", ("mpc",)),
    "nmpc_robust": Kind("schema.robust:RobustMpcConfig", "controllers.predictive.robust:RobustNmpc", ("mpc",)),
    "empc": Kind("schema.mpc:MpcConfig", "controllers.predictive.empc:Empc", ("mpc",)),
    "nmpc_l1": Kind("schema.bands:BandMpcConfig", "controllers.predictive.band_mpc:BandMpc", ("mpc",)),
    "rti": Kind("schema.mpc:MpcConfig", "controllers.predictive.rti:Rti", ("mpc",)),
    "asnmpc": Kind("schema.asnmpc:AsnmpcConfig", "controllers.predictive.asnmpc:Asnmpc", ("mpc",)),
    "policy": Kind("schema.policy:PolicyConfig", "controllers.policy:Policy"),
    "custom": Kind("schema.controller:CustomControllerConfig", "controllers.custom:CustomController"),
}

ESTIMATORS = {
    "none": Kind("schema.estimator:EstimatorConfig", "estimators.direct:Unfiltered"),
    "ideal": Kind("schema.estimator:EstimatorConfig", "estimators.direct:Ideal"),
    "kf": Kind("schema.estimator:ModelEstimatorConfig", "estimators.kalman:KalmanFilter", ("estimator",)),
    "ekf": Kind("schema.estimator:ModelEstimatorConfig", "estimators.kalman:ExtendedKalmanFilter", ("estimator",)),
    "ukf": Kind("schema.ukf:UkfConfig", "estimators.unscented:UnscentedKalmanFilter", ("estimator",)),
    "mhe": Kind("schema.mhe:MheConfig", "estimators.mhe:Mhe", ("estimator",)),
    "mhe_l1": Kind("schema.mhe:MheL1Config", "estimators.mhe:MheL1", ("estimator",)),
    "custom": Kind("schema.estimator:CustomEstimatorConfig", "estimators.custom:CustomEstimator"),
}

SHARED_TUNING = {"mpc": "schema.mpc:MpcConfig", "estimator": "schema.estimator:ModelEstimatorConfig"}
