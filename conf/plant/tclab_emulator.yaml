# The values, the noise and the resolution of the emulator in the package tclab 1.0.0. Its readings are rounded down,
# and these to the nearest step. Assumed: the nominal heater settings and the steps.
description: Temperature Control Lab as the package tclab emulates it, with lagging and coarse sensors
model: loopwright.plants.tclab:build_emulator
time_unit: s
sample_time: 1
parameters: {P1: 200, P2: 100, capacity: 5720, tau_room: 20, tau_between: 100, tau_sensor: 140}
states:
  H1: {label: Temperature of heater 1, unit: °C, initial: 21}
  H2: {label: Temperature of heater 2, unit: °C, initial: 21}
  T1: {label: Temperature 1, unit: °C, initial: 21}
  T2: {label: Temperature 2, unit: °C, initial: 21}
inputs:
  Q1: {label: Heater 1}
  Q2: {label: Heater 2}
  Q*: {unit: "%", nominal: 50, min: 0, max: 100}
disturbances:
  Ta: {label: Room temperature, unit: °C, nominal: 21, step: 2}
outputs:
  T1: {step: 3, noise: 0.043, resolution: 0.3223}
  T2: {step: 3, noise: 0.043, resolution: 0.3223}
