# Vinante and Luyben's column, as given by Luyben, Ind. Eng. Chem. Process Des. Dev. 25, 654 (1986).
# All values are deviations from the operating point. Assumed: the sample time and the steps.
description: Vinante and Luyben's column, 2 x 2 with short dead times
time_unit: min
sample_time: 0.2
inputs:
  u1: {label: reflux, step: 0.5}
  u2: {label: boil-up, step: 0.5}
outputs:
  y1: {label: first tray temperature, step: 1}
  y2: {label: second tray temperature, step: 1}
transfer:
  y1:
    u1: -2.2 * exp(-s) / (7*s + 1)
    u2: 1.3 * exp(-0.3*s) / (7*s + 1)
  y2:
    u1: -2.8 * exp(-1.8*s) / (9.5*s + 1)
    u2: 4.3 * exp(-0.35*s) / (9.2*s + 1)
