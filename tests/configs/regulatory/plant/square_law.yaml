description: A lag whose gain grows with its input
model: models.py:square_law
sample_time: 1
period: 60
states: {y: {initial: 1}}
inputs: {u: {nominal: 1, min: 0.1, max: 10}}
disturbances: {flow: {nominal: 1, step: 0.1, measured: true}}
outputs: {y: {step: 0.1}}
