# Lozano Santamaría and Gómez (2016), example 3. The weights are those of the first author's scripts, times the
# squared scales of the plant's file: 1e4 per (mol%)², 100 per (kmol/min)² and 500 per (MJ/min)².
description: The feed's ethanol swings by five mole points in two hours, with noise on the tray holdups
duration: 300
disturbances:
  z_E: [{sine: {amplitude: -0.05, period: 120}}]
state_noise:
  M_*: {relative: 0.05}
estimator: ideal
tuning:
  mpc:
    weighting: integral
    points: collocation
    running_cost: {profit: -1}
    output_weight: {x_D: 100, D: 0}
    move_weight: 0
    input_weight: {L_R: 1, Q: 12500}
    input_target: nominal
    constraints:
      purity: {min: 99.5, weight: 1.0e+6, shared_slack: true}
