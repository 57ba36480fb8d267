# The kind of test is the usual one for this plant. Assumed: the two operating points and the times.
description: Up to a high load and down to a low one, under the valves' rate limits
duration: 3000
setpoints:
  p: [{at: 100, to: 129.6}, {at: 1500, to: 86.4}]
  P: [{at: 100, to: 105.8}, {at: 1500, to: 36.65}]
  L: [{at: 100, to: 0.65}, {at: 1500, to: -0.645}]
