description: Randomly wandering disturbances and measurement noise
duration: 6 periods
needs_steady_state: true
noise: true
disturbances:
  _all:
    - ou: {std: 0.5 steps, time_constant: 1 period}
