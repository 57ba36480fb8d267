# Model, start, bounds and sample time: Lucia, Andersson, Brandt, Diehl and Engell (2014), as do-mpc's example gives them.
# Assumed: the inputs before the start, the period, the steps, the scales, the noise, and that TR's and Tad's limits are soft.
description: Semi-batch polymerisation reactor, limited by its cooling
model: loopwright.plants.polymer:build
time_unit: h
sample_time: 0.013888888888888888  # 50 s
period: 0.5
operating_point: none
parameters:
  dH: 950  # kJ/kg, the heat of reaction
  k0: 7  # 1/h
states:
  mW: {label: Water, unit: kg, initial: 10000, min: 0}
  mA: {label: Monomer, unit: kg, initial: 853, min: 0}
  mP: {label: Polymer, unit: kg, initial: 26.5, min: 0, scale: 10000}
  TR: {label: Reactor temperature, unit: K, initial: 363.15}
  TS: {label: Steel temperature, unit: K, initial: 363.15, min: 298, max: 400}
  TM: {label: Jacket temperature, unit: K, initial: 363.15, min: 298, max: 400}
  TE: {label: Exchanger product temperature, unit: K, initial: 308.15, min: 288, max: 400}
  TC: {label: Exchanger coolant temperature, unit: K, initial: 308.15, min: 288, max: 400}
  fed: {label: Feed so far, unit: kg, initial: 300, max: 30000, scale: 10000}
inputs:
  F: {label: Feed, unit: kg/h, nominal: 0, min: 0, max: 30000, scale: 3000}
  TMin: {label: Jacket inlet temperature, unit: K, nominal: 363.15, min: 333.15, max: 373.15, scale: 4}
  TCin: {label: Coolant inlet temperature, unit: K, nominal: 363.15, min: 333.15, max: 373.15, scale: 4}
outputs:  # only their limits count, so compare controllers by time_outside and not by NISE
  TR: {min: 361.15, max: 365.15, step: 1}
  Tad: {label: Temperature without cooling, unit: K, max: 382.15, step: 1, measured: false}
measurements: {mW: {}, mA: {}, mP: {}, TS: {}, TM: {}, TE: {}, TC: {}, fed: {}}
estimator: ideal
