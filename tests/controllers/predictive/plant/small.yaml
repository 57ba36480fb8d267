model: small.py:bypass
sample_time: 1
period: 20
states: {_all: {initial: 0}}
inputs: {u: {nominal: 0, min: -5, max: 5}}
disturbances: {d: {nominal: 0, step: 1, measured: true}}
outputs: {y: {step: 1}}
estimator: ideal
