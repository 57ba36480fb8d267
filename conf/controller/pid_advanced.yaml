description: PID with filters, feedforward, decoupling, dead-time compensation and overrides, derived from the model
kind: pid
# A plant's own PID tuning lends its pairing, ratio loops and setpoint weights, but its gains were chosen for plain loops.
kc: null
ti: null
td: null
give_way: true
filter: auto
feedforward: true
decoupling: auto
smith: auto
selectors: true
