# Parameters: the squared-error fit in Hedengren et al. (2014), Table 4. Steps, noise and tuning are this project's.
description: Quadruple tank, minimum phase
model: loopwright.plants.qtank:build
time_unit: s
sample_time: 5
period: 300
parameters: {gamma1: 0.585, gamma2: 0.548, c13: 0.0630, c24: 0.0582, km: 3.444, kb: -0.810}
states:
  h1: {label: Level 1, unit: cm, initial: 12.5, min: 0, max: 20, saturates: true}
  h2: {label: Level 2, unit: cm, initial: 12.7, min: 0, max: 20, saturates: true}
  h3: {label: Level 3, unit: cm, initial: 2.4, min: 0, max: 20, saturates: true}
  h4: {label: Level 4, unit: cm, initial: 2.3, min: 0, max: 20, saturates: true}
inputs:
  v1: {label: Pump 1, unit: V, nominal: 3, min: 1, max: 6}
  v2: {label: Pump 2, unit: V, nominal: 3, min: 1, max: 6}
disturbances:
  d1: {label: Inflow 1, unit: cm³/s, nominal: 0, step: 0.5}
  d2: {label: Inflow 2, unit: cm³/s, nominal: 0, step: 0.5}
  d3: {label: Inflow 3, unit: cm³/s, nominal: 0, step: 0.5}
  d4: {label: Inflow 4, unit: cm³/s, nominal: 0, step: 0.5}
outputs:
  h1: {step: 2, noise: 0.05}
  h2: {step: 2, noise: 0.05}
tuning:
  mpc: {horizon: 40, output_weight: 10, move_weight: 1}
fit:  # starts, bounds and initial state of Hedengren et al. (2014)
  parameters:
    gamma1: {start: 0.43, min: 0.2, max: 0.8}
    gamma2: {start: 0.34, min: 0.2, max: 0.8}
    c13: {start: 0.071, min: 0.01, max: 0.2}
    c24: {start: 0.057, min: 0.01, max: 0.2}
    km: {start: 10, min: 3, max: 20}
    kb: {start: 0, min: -2, max: 2}
  initial: {h1: 12.6, h2: 13.0, h3: 4.8, h4: 4.9}
record:
  url: https://raw.githubusercontent.com/APMonitor/apm_matlab/ee47918ca71412ddf2f074b20b62eb693f1fcb6f/example_4tank/prbs360.csv
  sha256: 5dc19556f56cf88ac9e98d8688b63daeea008a715969e57c575c693c7ca4c807
  credit: APMonitor, BSD 2-clause licence
