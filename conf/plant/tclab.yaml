# The energy balance of Hedengren's course files (APMonitor/pdc). Boards differ, so fit these values to yours.
# The board is described by Park, Martin, Kelly and Hedengren, Comput. Chem. Eng. 135, 106736 (2020).
# Assumed: the nominal heater settings, the steps and the noise.
description: Temperature Control Lab, two heaters that warm each other
model: loopwright.plants.tclab:build
time_unit: s
sample_time: 1
parameters: {U: 10, m: 0.004, Cp: 500, A: 1.0e-3, As: 2.0e-4, alpha1: 0.01, alpha2: 0.0075, epsilon: 0.9}
states:
  T1: {label: Temperature 1, unit: °C, initial: 23}
  T2: {label: Temperature 2, unit: °C, initial: 23}
inputs:
  Q1: {label: Heater 1}
  Q2: {label: Heater 2}
  Q*: {unit: "%", nominal: 50, min: 0, max: 100}
disturbances:
  Ta: {label: Room temperature, unit: °C, nominal: 23, step: 2}
outputs:
  T1: {step: 3, noise: 0.1}
  T2: {step: 3, noise: 0.1}
