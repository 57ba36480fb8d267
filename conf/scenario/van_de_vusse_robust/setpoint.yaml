# All values are those of do-mpc's example, but for the input before the start: the nominal one here, and zero there.
description: From a given start to cB = 0.6, with the temperature free below its limit
duration: 50 samples
initial_state: {cA: 0.8, cB: 0.5, T: 134.14, TK: 130}
setpoints: {cB: 0.6}
estimator: ideal
tuning:
  mpc:
    horizon: 20
    output_weight: {cB: 1, T: 0}  # nothing tracks T, so compare controllers by NISE_cB
    move_weight: {F: 1.0e-5, Q: 2.5e-10}  # 0.1 (ΔF / 100)² and 0.001 (ΔQ / 2000)²
    limit_weight: 100
