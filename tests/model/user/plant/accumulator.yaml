model: small_models.py:accumulator
sample_time: 1
states: {level: {initial: 7}}
inputs: {inflow: {nominal: 2}}
