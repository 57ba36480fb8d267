# Bell and Åström, Lund report TFRT-3192 (1987), as public models transcribe it.
# Assumed: the sample time, the steps, the scales and the noise. The steam valve may close a hundred times faster than
# it opens; here it has the opening rate both ways.
description: Drum boiler and turbine of 160 MW, with rate limits and a level that integrates
model: loopwright.plants.boiler_turbine:build
time_unit: s
sample_time: 10
operating_point: outputs
states:
  p: {label: Drum pressure, unit: kg/cm², initial: 108}
  P: {label: Power, unit: MW, initial: 66.65}
  rho: {label: Fluid density, unit: kg/m³, initial: 428}  # it integrates, so the nominal point keeps this value
inputs:  # max_move is the rate limit per second (0.007, 0.02 and 0.05) times the sample time
  u1: {label: Fuel valve, nominal: 0.34, max_move: 0.07}
  u2: {label: Steam valve, nominal: 0.69, max_move: 0.2}
  u3: {label: Feedwater valve, nominal: 0.436, max_move: 0.5}
  u*: {min: 0, max: 1}
outputs:
  p: {nominal: 108, step: 5, scale: 5, noise: 0.1}
  P: {nominal: 66.65, step: 5, scale: 5, noise: 0.1}
  L: {label: Level, unit: m, step: 0.1, scale: 0.1, noise: 0.002}
