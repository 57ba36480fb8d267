# The large linear problem of Hedengren et al. (2014). The load, steps, noise and tuning are this project's.
description: Linear plant with m inputs and p outputs (plant.arguments.m, .p and .coupling)
model: loopwright.plants.large:build
arguments: {m: 10, p: 10, coupling: full}
time_unit: min
sample_time: 0.1
period: 4
states:
  x: {initial: 0}
inputs:
  u: {nominal: 0, min: 0, max: 10}
disturbances:
  load: {nominal: 0, step: 0.2}
outputs:
  y: {step: 1, noise: 0.01}
tuning:
  mpc: {horizon: 14, output_weight: 1, move_weight: 0.1}
  nmpc: {solver: active_set}
  lmpc: {solver: active_set}
  nmpc_l1: {solver: active_set}
