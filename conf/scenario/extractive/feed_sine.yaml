# Lozano Santamaría and Gómez (2016), example 3. The weights are those of the first author's scripts.
description: The feed's ethanol swings by five mole points in two hours, with noise on the tray holdups
duration: 300
disturbances:
  z_E: [{sine: {amplitude: -0.05, period: 120}}]
state_noise:
  M_*: {relative: 0.05}
estimator: ideal
plant:
  # A collocation polynomial dips below 0 where a stage loses its ethanol quickly. With the plant's tight limits, which
  # its estimators need, the controller would fight that artefact with spikes of reflux.
  states:
    x_E_*: {min: -0.1, max: 1.1}
    x_W_*: {min: -0.1, max: 1.1}
tuning:
  mpc:
    weighting: integral
    points: collocation
    running_cost: {profit: -1}
    output_weight: {x_D: 1.0e+8, D: 0}  # 1e4 per (mol%)²
    move_weight: 0
    input_weight: {L_R: 100, Q: 500}
    input_target: nominal
    constraints:
      purity: {min: 99.5, weight: 1.0e+6, shared_slack: true}
  # The paper's method: IPOPT and the exact Hessian. sqp is faster, but its line search can stall on this problem.
  asnmpc: {solver: dompc}
  empc: {solver: dompc}
  nmpc: {solver: dompc}
