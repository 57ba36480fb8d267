description: Heated room, a discrete-time model
model: room.py:build
time_unit: min
sample_time: 10  # one step of the model
period: 400
parameters: {leakage: 0.05}
states:
  air: {label: Air, unit: °C, initial: 20}
  wall: {label: Wall, unit: °C, initial: 16}
inputs:
  heater: {label: Heater, unit: kW, nominal: 3, min: 0, max: 6}
disturbances:
  outside: {label: Outside, unit: °C, nominal: 5, step: 3}
outputs:
  air: {step: 1, noise: 0.05}
