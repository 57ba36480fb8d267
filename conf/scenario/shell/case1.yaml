# The test cases of Prett and Morari (1987): hold both end points, keep y7 above -0.5, and use as little u3 as that allows.
# The tuning is this project's.
description: Both reflux duties step up, with the nominal gains
duration: 1200
disturbances: {d1: {at: 0, to: 0.5}, d2: {at: 0, to: 0.5}}
tuning:
  mpc:
    input_target: economic
    input_cost: {u3: 1}
    constraints:
      y7: {min: -0.5, weight: 100}
  estimator:
    measurements: [y1, y2, y7]
    disturbances: [d1]  # these sensors can hardly tell d2 from it
    disturbance_noise: 0.3  # slow enough for gains that are off by half
