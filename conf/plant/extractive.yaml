# A reconstruction of Lozano Santamaría and Gómez (2016); see docs/reference/columns.md. The feed's composition is the
# paper's. The 19 stages and the feeds' stages are assumed, and the steps, noise and tuning are this project's.
# "dsda" is the column in the GitHub repository SECQUOIA/dsda-gdp, and "scripts" are the first author's of 2015.
description: Extractive distillation of ethanol and water with glycerol, 19 stages
model: loopwright.plants.extractive:build
guess: loopwright.plants.extractive:guess
time_unit: min
sample_time: 5
period: 60
operating_point: optimum
optimum:
  cost: {profit: -1}
  constraints:
    purity: {min: 99.5}  # scripts; the paper prints none
parameters:
  F: 1.6666666666666667    # 100 kmol/h; dsda
  T_F: 351  # K; assumed
  F_G: 0.6166666666666667  # 37 kmol/h of glycerol; calibrated, so that the optimum is near that of the scripts
  T_G: 353  # K; assumed
  P: 1.01325  # bar, on every stage; assumed
  M_1: 4  # kmol in the condenser; assumed
  M_19: 4  # kmol in the reboiler; assumed
  A_T: 0.4735  # m² of active area; dsda's starting value
  h_w: 0.0254  # m, the weir's height; dsda
  L_w: 0.578  # m, the weir's length; dsda
  pitch: 0.07943  # m between holes; dsda's starting value
  C_D: 30  # $/kmol of distillate; scripts
  C_Q: 0.001  # $/MJ; scripts
states:
  # The distillate holds only 3e-8 of glycerol, so limits of exactly 0 and 1 would be all but active.
  x_E_*: {unit: mol/mol, min: -0.001, max: 1.001}
  x_W_*: {unit: mol/mol, min: -0.001, max: 1.001}
  M_*: {unit: kmol, min: 0.01, max: 5}
algebraics:
  T_*: {unit: K, min: 273, max: 500}
  V_*: {unit: kmol/min, min: 0, max: 5}
inputs:
  L_R: {label: Reflux, unit: kmol/min, nominal: 0.78, min: 0, max: 5, scale: 0.1, step: 0.02}
  Q: {label: Reboiler duty, unit: MJ/min, nominal: 93, min: 0, max: 200, scale: 5, step: 1}
disturbances:
  z_E: {label: Ethanol in the feed, unit: mol/mol, nominal: 0.8, step: 0.005, min: 0, max: 1, measured: true}
outputs:
  # Nearly all the ethanol is recovered already, so a purer distillate has to be a smaller one.
  x_D: {label: Ethanol in the distillate, unit: mol/mol, step: 0.001, scale: 0.001, noise: 0.00005}
  D: {label: Distillate, unit: kmol/min, step: -0.002, scale: 0.02, noise: 0.001}
measurements:
  T_8: {noise: 0.05}
  T_16: {noise: 0.05}
  T_19: {noise: 0.05}
expressions:
  purity: {label: Purity, unit: mol%, metric: min}
  profit: {label: Profit, unit: $/min, metric: mean}
  D: {label: Distillate, unit: kmol/min, fault_below: 0, fault: the reflux exceeds the vapour that reaches the condenser}
  B: {label: Bottoms, unit: kmol/min, fault_below: 0, fault: the reboiler boils off more than it receives}
  Q_C: {label: Condenser duty, unit: MJ/min}
profiles:
  temperature: {label: Temperature, unit: K, axis: stage, lines: {T: T_*}}
  composition: {label: Liquid composition, unit: mol/mol, axis: stage, lines: {ethanol: x_E_*, water: x_W_*}}
tuning:
  # The mass balance ties D to x_D, so only x_D gets integral action, and the MPCs give way on D.
  # More gain on x_D would let one wrong reading cut the reflux so far that water breaks through.
  pid:
    pairing: {x_D: L_R, D: Q}
    kc: {x_D: 20, D: 2}
    ti: {x_D: 80, D: 0}
    td: 0
  mpc:
    solver: sqp
    horizon: 10
    discretization: radau
    degree: 3
    output_weight: {x_D: 1.0e+6, D: 2500}
    move_weight: {L_R: 100, Q: 0.1}
    input_weight: {L_R: 1, Q: 0.01}
    input_target: nominal
