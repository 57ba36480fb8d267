# For controller=empc. Assumed: the start, the duration and the tuning.
description: From a poor steady state to the most profitable one
duration: 3600
plant:
  operating_point: inputs
  inputs: {FB: {nominal: 6.5}, TR: {nominal: 80}}
tuning:
  empc:
    running_cost: {profit: -1}
    horizon: 40
    move_weight: {FB: 100, TR: 1}  # without it the inputs swing from sample to sample
