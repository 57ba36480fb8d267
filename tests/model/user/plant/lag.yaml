model: small_models.py:lag
sample_time: 1
period: 30
parameters: {gain: 2, tau: 5}
states: {y: {initial: 0}}
inputs: {u: {nominal: 1, min: -10, max: 10}}
disturbances: {d: {nominal: 0, step: 1}}
outputs: {y: {step: 1}}
tuning:
  mpc: {horizon: 8, output_weight: 3, move_weight: 2}
