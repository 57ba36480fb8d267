model: models.py:stock
sample_time: 1
period: 20
states: {held: {initial: 100}}
inputs: {order: {nominal: 30, min: 0, max: 60}}
disturbances: {sales: {nominal: 10, step: 3}}
outputs: {held: {step: 10}}
