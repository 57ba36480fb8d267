description: Gas vessel, a model with one algebraic equation
model: vessel.py:build
time_unit: s
sample_time: 2
period: 80
parameters: {capacity: 8, laminar: 1, turbulent: 0.5}
states:
  pressure: {label: Pressure, unit: bar, initial: 5}
algebraics:
  outflow: {label: Outflow, unit: kg/s, initial: 2}
inputs:
  inflow: {label: Inflow, unit: kg/s, nominal: 2, min: 0, max: 4}
disturbances:
  back_pressure: {label: Back pressure, unit: bar, nominal: 1, step: 0.3}
outputs:
  pressure: {step: 0.5, noise: 0.01}
