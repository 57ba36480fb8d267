# Dead times that are no whole samples, a measured disturbance, and a sensor that reports late.
time_unit: s
sample_time: 1
period: 20
inputs:
  u: {step: 1, min: -0.6, max: 0.6, max_move: 0.2}
disturbances:
  seen: {step: 1, measured: true}
  unseen: {step: 1}
outputs:
  y: {step: 1, dead_time: 1.5}
transfer:
  y:
    u: 2 * exp(-2.4*s) / (6*s + 1)
    seen: exp(-4.5*s) / (5*s + 1)
    unseen: exp(-s) / (8*s + 1)
