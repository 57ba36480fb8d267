description: Hot-water tank with an on/off burner and 0 to 3 electric elements (integer inputs)
model: boiler.py:build
time_unit: min
sample_time: 5
period: 60
parameters: {mass: 300, inlet: 10, burner_power: 12, element_power: 3}  # kg, °C, kW, kW
states:
  temperature: {label: Temperature, unit: °C, initial: 55}
inputs:
  burner: {label: Burner, nominal: 0, min: 0, max: 1, integer: true}
  elements: {label: Elements on, nominal: 2, min: 0, max: 3, integer: true}
disturbances:
  draw: {label: Draw, unit: kg/min, nominal: 2, step: 1, measured: true}
outputs:
  temperature: {step: 4, noise: 0.05}
tuning:
  mpc: {horizon: 6}
