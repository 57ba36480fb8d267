# Feed temperature, volume, bounds and sample time: do-mpc's example of multi-stage NMPC. It has no nominal point, so the
# nominal inputs are assumed, like the steps, the scales and the noise.
defaults: [van_de_vusse, _self_]
description: Van de Vusse reactor with a hot feed, as do-mpc sets it up for multi-stage NMPC
sample_time: 0.005
parameters: {VR: 10.01}
states:
  cA: {initial: 0.8, min: 0.1, max: 2}
  cB: {initial: 0.6, min: 0.1, max: 2}
  T: {initial: 134, min: 50}
  TK: {initial: 130, min: 50, max: 140}
inputs:
  F: {nominal: 10, min: 5, max: 100}
  Q: {nominal: -2000, min: -8500, max: 0}
disturbances:
  T0: {nominal: 130}
outputs:
  T: {max: 140}
