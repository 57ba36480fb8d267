# Start, duration and weights: ACADO's example, after Chen, Kremling and Allgöwer (1995). The scales are assumed.
description: From a cold, dilute reactor to the nominal point within 1500 s
duration: 75 samples
initial_state: {cA: 1.0, cB: 0.5, T: 100, TK: 100}
estimator: ideal
plant:
  outputs:  # with these scales, NISE is the mean of the cost's terms on the states
    cB: {scale: 1}
    T: {scale: 1.4142135623730951}
    cA: {scale: 2.23606797749979}
    TK: {scale: 2.23606797749979}
tuning:
  mpc:
    output_weight: {cA: 0.2, cB: 1, T: 0.5, TK: 0.2}
    input_weight: {F: 0.5, Q: 5.0e-7}
    input_target: nominal
    move_weight: 0
