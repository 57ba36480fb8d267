"""The surge tank of `run task=new` as an FMU. Build it with `pythonfmu build -f examples/fmu/surge.py`."""

from math import sqrt

from pythonfmu import Fmi2Causality, Fmi2Initial, Fmi2Slave, Fmi2Variability, Real

SUBSTEPS = 20


class surge(Fmi2Slave):  # its name is that of the file that is built
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.inflow, self.leak, self.level, self.area, self.outlet = 0.02, 0.0, 1.0, 1.5, 0.02
        for name in ("inflow", "leak"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        for name in ("area", "outlet"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))
        self.register_variable(Real("level", causality=Fmi2Causality.output, initial=Fmi2Initial.exact))

    def rate(self, level):
        return (self.inflow - self.outlet * sqrt(max(level, 0.0)) - self.leak) / self.area

    def do_step(self, current_time, step_size):
        step = step_size / SUBSTEPS
        for _ in range(SUBSTEPS):  # the midpoint rule
            self.level = max(self.level + step * self.rate(self.level + step / 2 * self.rate(self.level)), 0.0)
        return True
