model: kinked.py:build
sample_time: 1
period: 30
states: {T: {initial: 20}}
inputs: {Q: {nominal: 0, min: 0, max: 50}}
outputs: {T: {step: 2}}
