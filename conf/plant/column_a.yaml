# Skogestad and Morari, Ind. Eng. Chem. Res. 27, 1848 (1988), with the data of Skogestad's own model files.
# The disturbances' steps and the outputs' scales are the source's.
# Assumed: the sample time, the period, the bounds, the other steps and the noise.
description: Skogestad's column A, ill-conditioned, with reflux and boil-up as inputs (82 states)
model: loopwright.plants.column_a:build
guess: loopwright.plants.column_a:guess
time_unit: min
sample_time: 2
period: 60  # feedback is far faster than the slowest time constant, 194 min
parameters: {alpha: 1.5, qF: 1, tau_L: 0.063, level_gain: 10}
states:
  x_*: {unit: mol/mol, min: 0, max: 1}
  M_*: {unit: kmol, initial: 0.5, min: 0}
inputs:
  L: {label: Reflux, unit: kmol/min, nominal: 2.70629, min: 0, max: 6}
  V: {label: Boil-up, unit: kmol/min, nominal: 3.20629, min: 0, max: 6}
disturbances:
  F: {label: Feed, unit: kmol/min, nominal: 1, step: 0.2}
  zF: {label: Feed composition, unit: mol/mol, nominal: 0.5, step: 0.1, min: 0, max: 1}
outputs:
  yD: {label: Top composition, unit: mol/mol, step: 0.002, scale: 0.01, noise: 5.0e-5}
  xB: {label: Bottom composition, unit: mol/mol, step: 0.002, scale: 0.01, noise: 5.0e-5}
expressions:  # the level loops are linear, so they would draw a product back without complaint
  D: {label: Distillate, unit: kmol/min, metric: min}
  B: {label: Bottoms, unit: kmol/min, metric: min}
profiles:
  composition: {label: Light component, unit: mol/mol, axis: stage, lines: {liquid: "x_*"}}
tuning:
  mpc: {solver: sqp}  # the same problem; IPOPT takes about a second for each sample
