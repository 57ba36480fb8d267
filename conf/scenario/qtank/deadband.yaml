# The dead-band case of Hedengren et al. (2014). The paper does not print the band weight; 20 is this project's.
description: Bring h1 into 9.9..10.1 and h2 into 14.9..15.1 with few moves
duration: 600
plant:
  sample_time: 1
  inputs: {v1: {max_move: 1}, v2: {max_move: 1}}
setpoints:
  h1: {at: 0, to: 10}
  h2: {at: 0, to: 15}
tuning:
  mpc:
    horizon: null
    grid: [0, 1, 2, 5, 8, 12, 18, 25, 35, 45, 60, 75, 90, 105, 120]
  nmpc_l1:
    bands:
      h1: {low: 9.9, high: 10.1}
      h2: {low: 14.9, high: 15.1}
    band_weight: 20
    band_shape: trajectory
    band_time_constant: 10
    move_cost: 1
