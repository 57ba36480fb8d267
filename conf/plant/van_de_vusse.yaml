# Parameters, nominal point and input bounds: Chen, Kremling and Allgöwer (1995) and Klatt and Engell (1998), as ACADO's
# example gives them. Assumed: the choice of outputs and disturbances, their steps, the scales and the noise.
description: Van de Vusse reactor near its greatest yield, where the gain from the feed changes sign
model: loopwright.plants.van_de_vusse:build
time_unit: h
sample_time: 0.005555555555555556  # 20 s
parameters:
  alpha: 1  # on the activation energy of 2A → D
  beta: 1  # on the rate of A → B
  k10: 1.287e+12  # 1/h
  k30: 9.043e+9  # L/(mol h)
  E1: 9758.3  # K
  E3: 8560
  H1: 4.2  # kJ/mol
  H2: -11.0
  H3: -41.85
  rho: 0.9342  # kg/L
  Cp: 3.01  # kJ/(kg K)
  kw: 4032  # kJ/(h m² K)
  AR: 0.215  # m²
  VR: 10  # L
  mK: 5  # kg
  CpK: 2.0  # kJ/(kg K)
states:
  cA: {label: Reactant A, unit: mol/L, initial: 2.14}
  cB: {label: Product B, unit: mol/L, initial: 1.09}
  T: {label: Reactor temperature, unit: °C, initial: 114.2}
  TK: {label: Jacket temperature, unit: °C, initial: 112.9}
inputs:
  F: {label: Dilution rate, unit: 1/h, nominal: 14.19, min: 3, max: 35, scale: 3}
  Q: {label: Heat flow, unit: kJ/h, nominal: -1113.5, min: -9000, max: 0, scale: 1000}
disturbances:
  cA0: {label: Feed concentration, unit: mol/L, nominal: 5.1, step: 0.1}
  T0: {label: Feed temperature, unit: °C, nominal: 104.9, step: 1}
outputs:  # at the nominal temperature no feed gives more B, so a higher setpoint of cB alone is out of reach
  cB: {step: 0.02, scale: 0.02}
  T: {step: 1, scale: 1}
