# The PI settings and the delay of 1 min are those of Skogestad's own example. Assumed: the sample time and the duration.
description: The feed rises by a fifth, with late analysers; pid has Skogestad's settings
duration: 100
disturbances:
  F: {at: 0, to: 1.2}
plant:
  sample_time: 0.1
  outputs: {yD: {dead_time: 1}, xB: {dead_time: 1}}
tuning:
  pid: {pairing: {yD: L, xB: V}, kc: {yD: 26.1, xB: -37.5}, ti: {yD: 3.76, xB: 3.31}, td: 0}
