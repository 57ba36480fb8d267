defaults: [qtank, _self_]
description: Quadruple tank with a right-half-plane zero; most of each pump's flow goes to the upper tank
parameters: {gamma1: 0.43, gamma2: 0.34}  # the tank is minimum phase if their sum is above 1
record: null  # the laboratory rig was minimum phase
tuning:
  mpc: {horizon: 80}  # a plan must outlast the inverse response; at 40 the levels never settle
