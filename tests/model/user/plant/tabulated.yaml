model: small_models.py:tabulated
sample_time: 0.2
states: {x: {initial: 1}}
inputs: {u: {nominal: 2.5, min: 1, max: 5}}
