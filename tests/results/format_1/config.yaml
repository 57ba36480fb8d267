# Repeat this job with: run --from THIS_FILE
task:
  name: run
  description: One closed loop, with its table, files and figures (the default)
  entry: run_task:main
  reads: []
plant:
  name: qtank
  description: Quadruple tank, minimum phase
  model: loopwright.plants.qtank:build
  arguments: {}
  guess: null
  true_model: null
  true_values: {}
  true_step: null
  collocation: null
  time_unit: s
  sample_time: 5.0
  period: 300.0
  operating_point: inputs
  optimum: null
  parameters: {gamma1: 0.585, gamma2: 0.548, c13: 0.063, c24: 0.0582, km: 3.444, kb: -0.81}
  states:
    h1: {unit: cm, label: Level 1, min: 0.0, max: 20.0, scale: null, initial: 12.5, saturates: true}
    h2: {unit: cm, label: Level 2, min: 0.0, max: 20.0, scale: null, initial: 12.7, saturates: true}
    h3: {unit: cm, label: Level 3, min: 0.0, max: 20.0, scale: null, initial: 2.4, saturates: true}
    h4: {unit: cm, label: Level 4, min: 0.0, max: 20.0, scale: null, initial: 2.3, saturates: true}
  algebraics: {}
  inputs:
    v1: {unit: V, label: Pump 1, min: 1.0, max: 6.0, scale: null, nominal: 3.0, max_move: null, step: null, integer: false}
    v2: {unit: V, label: Pump 2, min: 1.0, max: 6.0, scale: null, nominal: 3.0, max_move: null, step: null, integer: false}
  disturbances:
    d1: {unit: cm³/s, label: Inflow 1, min: null, max: null, scale: null, nominal: 0.0, step: 0.5, measured: false}
    d2: {unit: cm³/s, label: Inflow 2, min: null, max: null, scale: null, nominal: 0.0, step: 0.5, measured: false}
    d3: {unit: cm³/s, label: Inflow 3, min: null, max: null, scale: null, nominal: 0.0, step: 0.5, measured: false}
    d4: {unit: cm³/s, label: Inflow 4, min: null, max: null, scale: null, nominal: 0.0, step: 0.5, measured: false}
  outputs:
    h1: {unit: '', label: '', min: null, max: 14.0, scale: null, nominal: null, step: 2.0, noise: 0.05, measured: true}
    h2: {unit: '', label: '', min: null, max: null, scale: null, nominal: null, step: 2.0, noise: 0.05, measured: true}
  measurements: {}
  expressions: {}
  profiles: {}
  estimator: null
  tuning:
    mpc: {horizon: 40, output_weight: 10, move_weight: 1}
  fit: {}
  record: null
controller:
  name: lmpc
  description: Linear MPC on the model linearised at the nominal point, solved as a QP
  kind: lmpc
  default_estimator: kf
  delay: none
  delay_factor: 1.0
  solver: dompc
  max_iterations: null
  tolerance: null
  ipopt: {}
  sqp: {hessian: auto, qp: auto, compile: true}
  horizon: 40
  control_horizon: null
  interval: null
  grid: null
  tail: []
  tail_input: hold
  shrinking: false
  discretization: null
  degree: null
  elements: null
  output_weight: 10.0
  move_weight: 1.0
  input_weight: 0.0
  input_target: steady
  limit_weight: null
  reference_time_constant: 0.0
  output_cost: 0.0
  input_cost: 0.0
  move_cost: null
  running_cost: {}
  terminal_cost: {}
  constraints: {}
  state_bounds: true
  weighting: sum
  points: ends
  preview: true
  feedforward: true
  apply_move: 1
  input_guess: {}
  reset_guess: false
estimator:
  name: kf
  description: Offset-free Kalman filter on the linearised model (the default for lmpc)
  kind: kf
  measurements: null
  disturbances: null
  parameters: {}
  offset_free: null
  bounded: true
  disturbance_noise: 1.5
  process_noise: 0.01
  measurement_noise: null
  initial_error: 0.05
  initial_state: {}
scenario:
  name: sim4
  description: Randomly wandering disturbances and measurement noise
  duration: 100.0
  preview: false
  needs_steady_state: true
  initial_state: {}
  setpoints:
    h1:
    - {at: 30.0, until: null, over: 0.0, to: 13.5, offset: null, sine: null, random_steps: null, prbs: null, ou: null, replay: null,
      interpolate: false}
  disturbances:
    _all:
    - at: 0.0
      until: null
      over: 0.0
      to: null
      offset: null
      sine: null
      random_steps: null
      prbs: null
      ou: {std: 0.5 steps, time_constant: 1 period}
      replay: null
      interpolate: false
  inputs: {}
  limits: {}
  forecast: constant
  noise: true
  corruption: {}
  state_noise: {}
  input_lag: 0.0
  disturbance_lag: 0.0
  mismatch: {}
  tolerance: 1.0e-08
  plant: {}
  estimator: null
  tuning: {}
seed: 1
figures: false
figure_format: [png]
plan_at: []
