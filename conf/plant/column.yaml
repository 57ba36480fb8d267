# A reconstruction of Diehl et al. (2001); see docs/reference/columns.md. The nominal point and the feed are the paper's.
# The inputs' bounds are assumed, and the period, steps, scales and noise are this project's.
# "Thesis" is J. Speakman's re-implementation (GitHub, JackSpeakman/thesis-code) of the model in M. Diehl's thesis
# (Heidelberg, 2001). Those values are second-hand: the thesis itself was not consulted.
description: Binary distillation column, 40 trays, methanol and n-propanol (164 equations)
model: loopwright.plants.column:build
guess: loopwright.plants.column:guess
time_unit: s
sample_time: 10
period: 1800
operating_point: outputs  # 1 W of heat moves the steady T_14 by 3 K
parameters:
  Q_loss: 0.6106  # kW; calibrated, with the two efficiencies, to the paper's T_14, T_28 and x_0
  alpha_stripping: 0.744  # Murphree efficiency of trays 1 to 21; calibrated
  alpha_rectifying: 0.374  # of trays 22 to 40; calibrated
  n_reboiler: 103  # mol; the paper's 8.5 l
  n_tray: 4.0  # mol; assumed equal to the condenser's, as in the paper's fit
  n_condenser: 4.0  # mol; the paper's 0.17 l
  P_top: 97000  # Pa; paper
  dP: 220  # Pa for each stage; thesis, as the mean of 250 below and 190 above the feed
  T_F: 70  # °C; paper, which calls the feed saturated although this is 12 K below its boiling point
  T_R: 47.2  # °C, of the reflux; thesis
states:
  x_*: {unit: mol/mol, min: 0, max: 1}
algebraics:
  L_*: {unit: mol/h}
  V_*: {unit: mol/h}
  T_*: {unit: °C}
inputs:  # 0.25 kW boils up about 1 l/h of reflux, so NISΔU counts the two alike
  L_vol: {label: Reflux, unit: l/h, nominal: 4.3, min: 1, max: 7, step: 0.1, scale: 1}
  Q: {label: Reboiler heat, unit: kW, nominal: 2.5, min: 1.5, max: 3.5, step: 0.025, scale: 0.25}
disturbances:
  F_vol: {label: Feed flow, unit: l/h, nominal: 14, step: 0.7, measured: true}
  x_F: {label: Methanol in the feed, unit: mol/mol, nominal: 0.32, step: 0.016, min: 0, max: 1}
outputs:
  T_14: {label: Tray 14, nominal: 88, step: 0.25, noise: 0.01}
  T_28: {label: Tray 28, nominal: 70, step: 0.25, noise: 0.01}
measurements:
  T_21: {label: Tray 21, noise: 0.01}
  W: {label: Condensate, unit: l/h, noise: 0}
expressions:
  net_heat: {label: Heat less its loss, unit: kW, fault_below: 0, fault: the heat does not cover the reboiler's loss}
  # A controller holds B >= 0 and D >= 0 only at its nodes, so the run ends a little below zero.
  B: {label: Bottoms, unit: mol/h, fault_below: -0.1, fault: the bottom product flow is negative}
  D: {label: Distillate, unit: mol/h, fault_below: -0.1, fault: the distillate flow is negative}
  L_22: {label: Liquid above the feed, unit: mol/h, metric: min}
profiles:
  temperature: {label: Temperature, unit: °C, axis: stage, lines: {liquid: "T_*"}}
  composition: {label: Methanol, unit: mol/mol, axis: stage, lines: {liquid: "x_*", vapour: "y_*"}}
tuning:
  pid:  # the scenarios column/* have the paper's slower PI in its place
    pairing: {T_14: Q, T_28: L_vol}
    kc: {T_14: 1.2, T_28: -5.4}
    ti: {T_14: 200, T_28: 400}
    td: 0
    # Without these two, an outlier or a setpoint step cuts the heat so far that no distillate is left.
    filter: 20
    setpoint_weight: 0.6
    total: {T_28: W}
    ratio: {T_28: true}
    max_share: {T_28: 0.9}  # assumed; the pairing and the ratio are the paper's
  # Trusting the sensors five times less than they deserve keeps one outlier from sending the inputs to their bounds.
  # That level and the offsets on the inputs are assumed; the three sensors are the paper's.
  estimator: {measurements: [T_14, T_21, T_28], measurement_noise: 0.05}
  mpc:  # the paper's, except that the tail's six intervals are assumed
    solver: sqp
    horizon: 10
    interval: 120
    tail: [600, 600, 600, 600, 600, 600]
    tail_input: target
    degree: 2
    weighting: integral
    output_weight: 1
    move_weight: 0
    input_weight: 0.0025
    constraints: {B: {min: 0}, D: {min: 0}}
    state_bounds: false  # the equations keep the fractions in 0..1; a linearisation does not, and bounds would distort it
  lmpc:
    constraints: {B: {min: 20}, D: {min: 20}}  # after a reflux breakdown, the linear model's D is 14 mol/h too high
