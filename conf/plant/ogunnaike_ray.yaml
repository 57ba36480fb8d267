# Ogunnaike, Lemaire, Morari and Ray, AIChE J. 29, 632 (1983). All values are deviations from the operating point.
# Assumed: the sample time, the steps, and the scales, which equal the steps so that the three loops count alike.
description: Ogunnaike and Ray's ethanol-water column with a side stream, 3 x 3 with dead times
time_unit: min
sample_time: 1
inputs:
  u1: {label: reflux, step: 0.05, scale: 0.05}
  u2: {label: side draw, step: 0.02, scale: 0.02}
  u3: {label: steam pressure, step: 2, scale: 2}
outputs:
  y1: {label: top ethanol fraction, step: 0.02, scale: 0.02}
  y2: {label: side ethanol fraction, step: 0.04, scale: 0.04}
  y3: {label: tray temperature, step: 1, scale: 1}
transfer:
  y1:
    u1: 0.66 * exp(-2.6*s) / (6.7*s + 1)
    u2: -0.61 * exp(-3.5*s) / (8.64*s + 1)
    u3: -0.0049 * exp(-s) / (9.06*s + 1)
  y2:
    u1: 1.11 * exp(-6.5*s) / (3.25*s + 1)
    u2: -2.36 * exp(-3*s) / (5*s + 1)
    u3: -0.012 * exp(-1.2*s) / (7.09*s + 1)
  y3:
    u1: -34.68 * exp(-9.2*s) / (8.15*s + 1)
    u2: 46.2 * exp(-9.4*s) / (10.9*s + 1)
    u3: 0.87 * (11.61*s + 1) * exp(-s) / ((3.89*s + 1) * (18.8*s + 1))
