model: models.py:runaway
sample_time: 0.5
period: 10
states: {excess: {initial: 0}}
inputs: {cooling: {nominal: 0, step: 0.1, min: -1, max: 1}}
disturbances: {load: {nominal: 0, step: 0.05}}
outputs: {excess: {step: 0.2}}
