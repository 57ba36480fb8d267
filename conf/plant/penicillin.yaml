# Values and tuning: Lozano Santamaría and Gómez (2016), example 2. The noise level is this project's.
description: Penicillin batch reactor
model: loopwright.plants.penicillin:build
time_unit: batch
sample_time: 0.02
period: 1
operating_point: none
parameters: {k1: 13.1, k2: 0.94, k3: 1.71}
states:
  X: {label: Biomass, initial: 0.02, min: 0, scale: 1}
  P: {label: Penicillin, initial: 0, min: 0, scale: 1}
inputs:
  theta: {label: Temperature, unit: °C, nominal: 27, min: 20, max: 30}
outputs:
  # Nothing tracks these setpoints, the model's capacity and best yield. Compare controllers by yield_final.
  X: {nominal: 0.94, step: 0.1, noise: 0.005}
  P: {nominal: 1.18, step: 0.1, noise: 0.005}
expressions:
  yield: {label: Penicillin made, metric: final}
estimator: ideal
tuning:
  mpc:
    horizon: 50
    control_horizon: 25
    discretization: radau
    degree: 3
    terminal_cost: {P: -1}
