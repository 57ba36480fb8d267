description: Announced steps of the first output, while all disturbances wander. No sample is at rest.
duration: 6 periods
preview: true
disturbances:
  _all:
    - ou: {std: 0.5 steps, time_constant: 1 period}
