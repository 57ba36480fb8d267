description: Exothermic reactor at the middle of its three steady states, which is unstable
model: reactor.py:build
time_unit: min
sample_time: 0.05
period: 3
parameters: {c_feed: 1, k0: 7.2e10, UA: 5e4}
states:  # the guesses pick the steady state
  c_A: {label: Concentration, unit: mol/L, initial: 0.5, min: 0}
  T: {label: Temperature, unit: K, initial: 350}
inputs:
  T_cool: {label: Coolant, unit: K, nominal: 300, min: 250, max: 350}
disturbances:
  T_feed: {label: Feed, unit: K, nominal: 350, step: 2}
outputs:
  T: {step: 2, noise: 0.05}
