description: One input, one measured disturbance and one output, whose paths the tests replace
sample_time: 1
inputs: {u: {nominal: 50, step: 1}}
disturbances: {d: {nominal: 10, step: 1, measured: true}}
outputs: {y: {nominal: 800, step: 1}}
transfer:
  y: {u: 2 / (10*s + 1), d: 1 / (10*s + 1)}
