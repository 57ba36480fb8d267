# Ricker, J. Process Control 3, 109 (1993), with the data of Ricker's own code.
# Assumed: the period, the pressure's limit, that only the four outputs are read, the steps, the scales and the noise.
description: Ricker's simplified Tennessee Eastman process, with a purge and a late analyser
model: loopwright.plants.tennessee_small:build
time_unit: h
sample_time: 0.1
period: 8  # feedback is faster than the inert's time constant, 14 h
parameters: {k0: 0.00117, nu: 0.4, Cv1: 3.3046, Cv2: 0.2246, Cv3: 0.00352, Cv4: 0.0417}
states:
  NA: {initial: 44.5}
  NB: {initial: 13.5}
  NC: {initial: 36.6}
  ND: {initial: 110}
  N*: {unit: kmol, min: 0}
  X1: {initial: 61}
  X2: {initial: 25}
  X3: {initial: 39}
  X4: {initial: 47}
  X*: {unit: "%"}
inputs:
  u1: {label: Feed 1 valve, nominal: 60.95327313}
  u2: {label: Feed 2 valve, nominal: 25.02232232}
  u3: {label: Purge valve, nominal: 39.25777018}
  u4: {label: Level loop's setpoint, nominal: 44.17670683}
  u*: {unit: "%", min: 0, max: 100}
disturbances:
  zA: {label: A in feed 1, unit: mol/mol, nominal: 0.485, step: 0.005}
  zB: {label: B in feed 1, unit: mol/mol, nominal: 0.005, step: 0.001, min: 0}
outputs:
  F4: {label: Product, unit: kmol/h, step: 2, scale: 2, noise: 0.1}
  P: {label: Pressure, unit: kPa, step: 50, scale: 50, noise: 2, max: 3000}
  yA: {label: A in the purge, unit: mol %, step: 1, scale: 1, noise: 0.05, dead_time: 0.1}
  level: {label: Level, unit: "%", step: 2, scale: 2, noise: 0.05}
expressions:
  cost: {label: Cost of the purge, unit: $/kmol, metric: mean}
  ND: {label: Liquid holdup, unit: kmol, fault_below: 0, fault: the vessel has run dry}
