model: small_models.py:vectors
sample_time: 1
parameters: {poles: [0.5, 0.75]}
states: {x: {initial: 0, unit: m}, x_1: {unit: km}}
inputs: {u: {nominal: 1}}
