model: kinked.py:matrix
sample_time: 1
parameters: {B: [[1, 2, 3], [4, 5, 6]]}
states: {x: {initial: 0, min: [[-4], [-10]]}}
inputs: {u: {nominal: [1, 10, 100]}}
