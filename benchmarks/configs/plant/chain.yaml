description: A hanging chain, moved at one end. The benchmark sets its length, states and outputs.
model: models.py:chain
sample_time: 0.1
period: 3
inputs:
  u_x: {nominal: 0, min: -1, max: 1}
  u_y: {nominal: 0, min: -1, max: 1}
  u_z: {nominal: 0, min: -1, max: 1}
disturbances:
  wind_x: {nominal: 0, step: 0.5}
  wind_y: {nominal: 0, step: 0.5}
  wind_z: {nominal: 0, step: 0.5}
tuning:
  mpc: {move_weight: 0.1, terminal_weight: none}
