description: A pole that is balanced on a cart
model: models.py:cart_pole
sample_time: 0.05
period: 3
states: {position: {initial: 0}, angle: {initial: 0}, speed: {initial: 0}, turning: {initial: 0}}
inputs: {force: {nominal: 0, min: -4, max: 4}}
disturbances: {load: {nominal: 0, step: 0.5}}
outputs: {position: {step: 0.5}, angle: {step: 0.1}}
tuning:
  mpc: {output_weight: 10, move_weight: 0.01, terminal_weight: none}
