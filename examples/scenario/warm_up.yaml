description: The room warms up from cold, with more leakage than its model has, and then the night sets in
duration: 1200
initial_state: {air: 12, wall: 10}
setpoints:
  air: [{at: 0, to: 20}, {at: 700, to: 18, over: 120}]
disturbances:
  outside: [{at: 500, to: 0, over: 200}]
mismatch: {leakage: 0.06}
noise: true
