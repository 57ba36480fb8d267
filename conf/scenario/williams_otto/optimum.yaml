# For controller=empc. Assumed: the start, the duration and the horizon.
description: From a poor steady state to the most profitable one
duration: 3600
plant:
  operating_point: inputs
  inputs: {FB: {nominal: 6.5}, TR: {nominal: 80}}
tuning:
  empc: {running_cost: {profit: -1}, horizon: 60}
