# Model, bounds and MPC tuning: Cao and Al-Seyab. Period, steps, scales and noise are this project's.
description: Forced-circulation evaporator, whose level integrates
model: loopwright.plants.evaporator:build
time_unit: min
sample_time: 1
period: 100
operating_point: outputs
parameters: {F3: 50, rho_A: 20, M: 20, C: 4, UA1_per_flow: 0.16, UA2: 6.84}
states:
  L2: {label: Separator level, unit: m, initial: 1}
  X2: {label: Product composition, unit: "%", initial: 25}
  P2: {label: Pressure, unit: kPa, initial: 50.5}
inputs:
  F2: {label: Product flow, unit: kg/min, nominal: 2, min: 0, max: 4, scale: 1}
  P100: {label: Steam pressure, unit: kPa, nominal: 194.7, min: 0, max: 400, scale: 100}
  F200: {label: Cooling water, unit: kg/min, nominal: 208, min: 0, max: 400, scale: 100}
disturbances:
  F1: {label: Feed flow, unit: kg/min, nominal: 10, step: 0.3, measured: true}
  X1: {label: Feed composition, unit: "%", nominal: 5, step: 0.25}
  T1: {label: Feed temperature, unit: °C, nominal: 40, step: 2}
  T200: {label: Cooling water temperature, unit: °C, nominal: 25, step: 1}
outputs:  # with these scales, NISE is the mean of the paper's cost, 100 e_L2² + e_X2² + e_P2²
  L2: {nominal: 1, step: 0.1, noise: 0.005, scale: 0.1}
  X2: {nominal: 25, step: 2, noise: 0.05, scale: 1}
  P2: {nominal: 50.5, step: 2, noise: 0.05, scale: 1}
expressions:
  F4: {label: Vapour flow, unit: kg/min}
  F100: {label: Steam flow, unit: kg/min}
tuning:
  mpc: {horizon: 10, control_horizon: 3, output_weight: {L2: 100, X2: 1, P2: 1}, move_weight: 0}
  # The textbook pairing, L2 with F2 and X2 with P100, is stable but slower: X2 answers P100 only through the level loop.
  pid: {pairing: {L2: P100, X2: F2, P2: F200}}  # each input acts on its output directly; the gains are derived
