model: small_models.py:root_dae
sample_time: 0.5
states: {x: {initial: 1}}
inputs: {u: {nominal: 2, min: 0.5, max: 5}}
outputs: {z: {}}
