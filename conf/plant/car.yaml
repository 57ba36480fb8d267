# Values and tuning: Lozano Santamaría and Gómez (2016), example 1. Steps and noise levels are this project's.
description: Car on an elliptic rail
model: loopwright.plants.car:build
time_unit: s
sample_time: 1
period: 150
operating_point: none
parameters: {top_speed: 0.02}
states:
  x: {label: Position x, initial: 0}
  y: {label: Position y, initial: 0}
inputs:
  v_x: {label: Velocity x, unit: 1/s, nominal: 0, scale: 1, step: 0.02}
  v_y: {label: Velocity y, unit: 1/s, nominal: 0, scale: 1, step: 0.02}
outputs:
  x: {scale: 1, step: 1, noise: 0.001}
  y: {scale: 1, step: 1, noise: 0.001}
expressions:
  off_rail: {label: Residual of the rail's equation}
  effort: {label: Squared share of the top speed, metric: max}
estimator: ideal
tuning:
  mpc:
    horizon: 4
    discretization: backward
    output_weight: {x: 1, y: 5}
    move_weight: 0
    input_weight: 1
    input_target: nominal
    constraints:
      off_rail: {equal: 0}
      effort: {max: 1}
    # Each end of the trip is a saddle point when the target is the other end. The guess's sign picks the side.
    input_guess: {v_x: 0.02, v_y: 0}
    reset_guess: true
