# Wood and Berry, Chem. Eng. Sci. 28, 1707 (1973). All values are deviations from the operating point.
# Assumed: the sample time and the steps.
description: Wood and Berry's methanol-water column, 2 x 2 with dead times
time_unit: min
sample_time: 1
inputs:
  R: {label: reflux, unit: lb/min, step: 0.1}
  S: {label: steam, unit: lb/min, step: 0.1}
disturbances:
  F: {label: feed, unit: lb/min, step: 0.2}
outputs:
  xD: {label: top composition, unit: wt %, step: 1}
  xB: {label: bottom composition, unit: wt %, step: 1}
transfer:
  xD:
    R: 12.8 * exp(-s) / (16.7*s + 1)
    S: -18.9 * exp(-3*s) / (21*s + 1)
    F: 3.8 * exp(-8.1*s) / (14.9*s + 1)
  xB:
    R: 6.6 * exp(-7*s) / (10.9*s + 1)
    S: -19.4 * exp(-3*s) / (14.4*s + 1)
    F: 4.9 * exp(-3.4*s) / (13.2*s + 1)
