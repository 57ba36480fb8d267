"""PID control."""

import numpy as np

from ...base.errors import UserError
from ...model.linear import linearise
from ...model.plant import Plant
from ...numerics.kernel import Kernel
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...scenario.sample import Sample
from ...schema.pid import PidConfig
from ..base import Controller
from .advanced import decided
from .keys import Keys
from .law import Law
from .stations import pid_step
from .transfer import Network, weighted
from .tuning import PidTuning
from .view import View


class Pid(Controller):
    """Acts on the raw measurements, or on the estimated outputs if the job has an estimator."""

    def __init__(self, plant: Plant, config: PidConfig) -> None:
        super().__init__(plant, config)
        view = View(plant, config)
        self.spans = Keys(view, config).spans()
        tuned = PidTuning(view, decided(view, config))
        self.scheme, (self.tuning, self.notes) = tuned.scheme, tuned.report()
        # A Smith predictor needs the reading, as its model includes the sensor's dead time.
        read = [name for name, loop in self.scheme.loops.items() if loop.smith and name in plant.measurements.names]
        held = [*self.scheme.loops, *(selector.name for selector in self.scheme.selectors)]
        self._names = [name for name in dict.fromkeys(held) if name not in read]
        self._steps: dict[bool, tuple[Kernel, Array]] = {}  # by whether the loops act on estimates

    def begin(self, sample: Sample) -> None:
        self._step, start = self.step(sample.filtered)
        self._estimates = bool(sample.filtered and self._names)
        self._step.inputs[-1][...] = start

    def step(self, filtered: bool) -> tuple[Kernel, Array]:
        """What `pid_step` gives for this scheme, behind an estimator that filters or one that does not."""
        plant, scheme = self.plant, self.scheme
        if not filtered and (unread := self._unmeasured()):
            name = unread[0]
            key, off = ("pairing", "null") if name in scheme.loops else ("selectors", "false")
            raise UserError(
                f"controller.{key} has a loop on {name}, which is not measured. Add estimator=ekf to control "
                f"its estimate, or set controller.{key}.{name}={off}."
            )
        estimates = bool(filtered and self._names)
        if estimates not in self._steps:
            program, start = pid_step(plant, scheme, self._names if estimates else (), self.config.bumpless)
            self._steps[estimates] = Kernel(program), start
        return self._steps[estimates]

    def decide(self, sample: Sample) -> Array:
        step, row, outlook, estimate = self._step, sample.index, sample.outlook, sample.estimate
        index, measured, previous, overridden, setpoint, low, high, x, z, u, d, p, _ = step.inputs
        index[0] = row
        measured[...] = sample.measured
        previous[...] = sample.previous
        overridden[...] = sample.overridden
        setpoint[...] = outlook.setpoints[row]
        d[...] = estimate.d
        if self.scheme.selectors:
            low[...], high[...] = outlook.low[row], outlook.high[row]
        if self._estimates:
            x[...], z[...], u[...], _, p[...] = estimate
        step.run()
        return step.outputs[0].copy()

    def tracked(self) -> Array:
        return np.array([name in self.scheme.loops for name in self.plant.outputs.names], bool)

    def linear_form(self, filtered: bool) -> StateSpace | None:
        plant = self.plant
        if not filtered and self._unmeasured():
            return None
        names = (*plant.measurements.names, *plant.states.names, *plant.inputs.names, *plant.disturbances.names)
        network, sensors = Network(len(names)), len(plant.measurements)
        estimate = network.inputs[sensors:]
        read = dict(zip(names[sensors:], estimate, strict=True))
        read |= zip(plant.measurements.names, network.inputs, strict=False)
        estimated = {}
        if filtered and self._names:
            linear = linearise(plant.dynamics, plant.nominal, self._names)
            slopes = np.hstack([linear.C, linear.D, linear.F])
            estimated = {name: weighted(row, estimate) for name, row in zip(self._names, slopes, strict=True)}
        return network.system(Law(network, self.scheme, plant, read, estimated).commands)

    def _unmeasured(self) -> list[str]:
        return [name for name in self._names if name not in self.plant.measurements.names]
