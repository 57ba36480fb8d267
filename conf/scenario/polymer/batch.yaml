# The cost and the horizon are those of do-mpc's example, after Lucia et al. (2014). The duration is assumed.
description: Make 20680 kg of polymer as fast as the temperature limits allow
duration: 2
tuning:
  mpc:
    horizon: 20
    running_cost: {mP: -1}
    move_weight: {F: 2.0e-7, TMin: 0.004, TCin: 0.002}  # that of F is 0.002 (ΔF / 100)²
