# One of Ricker's tests. Assumed: the duration.
description: The share of A in feed 1 falls from 0.485 to 0.45
duration: 30
disturbances:
  zA: {at: 0, to: 0.45}
