model: kite.py:build
sample_time: 0.15
operating_point: none
states:
  theta: {initial: 0.44, min: 0, max: 1.5708}
  phi: {initial: 0.73, min: -1.5708, max: 1.5708}
  psi: {initial: 0.1, min: -3.1416, max: 3.1416}
inputs: {steering: {nominal: 0, min: -10, max: 10}}
expressions: {thrust: {metric: mean}, height: {metric: min}}
estimator: ideal
tuning:
  mpc:
    horizon: 80
    running_cost: {thrust: -1.0e-4}
    move_weight: 0.5
    constraints: {height: {min: 100, weight: 1000}}
