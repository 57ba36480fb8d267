model: models.py:implicit
sample_time: 0.25
period: 5
states: {level: {initial: 1}}
algebraics: {outflow: {initial: 1}}
inputs: {flow: {nominal: 1, min: 0, max: 2}}
disturbances: {rain: {nominal: 0, step: 0.1}}
outputs: {outflow: {step: 0.1}}
