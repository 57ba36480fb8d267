model: models.py:build
time_unit: min
sample_time: 1
period: 20
parameters: {loss: 0.2}
states:
  heat: {unit: J, initial: 1.0e+6, min: 0}
  hopper: {unit: t, initial: 0.5, min: 0, max: 1}
inputs:
  fuel: {unit: kg/s, nominal: 1.0e-3, min: 0, max: 1.15e-3, max_move: 4.0e-5}
  feed: {unit: kg/min, nominal: 50, min: 0, max: 100}
disturbances:
  draw: {nominal: 50, step: 5, measured: true}
  wind: {nominal: 0, step: 3, min: -0.5, max: 0.5}
outputs:
  draught: {unit: Pa, step: 1}
  hopper: {step: 0.05}
