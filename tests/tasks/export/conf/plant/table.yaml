model: models.py:with_table
sample_time: 0.25
period: 5
states: {level: {initial: 1}}
inputs: {flow: {nominal: 1, min: 0, max: 2}}
outputs: {level: {step: 0.1}}
