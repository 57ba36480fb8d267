defaults: [pendulum, _self_]
description: Pendulum of index 0 (the rod's tension is a state)
arguments: {index: 0}
states:
  lam: {label: Multiplier, unit: N/m, initial: 4.905}  # m g / (2 s), at rest
