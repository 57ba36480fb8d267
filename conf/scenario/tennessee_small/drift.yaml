# One of Ricker's tests. Assumed: the duration.
description: The kinetics drift for two days, and no controller is told
duration: 60
mismatch:
  k0: {at: 0, over: 48, offset: -0.0002}
  nu: {at: 0, over: 48, offset: -0.1}
