description: A surge tank that is only an FMU, for task=identify
time_unit: s
sample_time: 4
inputs:
  inflow: {unit: m³/s, min: 0, max: 0.05}
disturbances:
  leak: {unit: m³/s, step: 0.002}
outputs:
  level: {unit: m, step: 0.2, noise: 0.005}
