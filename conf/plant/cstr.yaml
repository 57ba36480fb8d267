# Seborg, Edgar, Mellichamp and Doyle, Process Dynamics and Control, chapter 2, as public models transcribe it.
# Assumed: the sample time, the coolant's bounds, the choice of T as the output, the steps and the noise.
description: Exothermic stirred tank, at its unstable steady state
model: loopwright.plants.cstr:build
time_unit: min
sample_time: 0.05
parameters: {q: 100, V: 100, rho: 1000, C: 0.239, dH: -5.0e+4, E_over_R: 8750, k0: 7.2e+10, UA: 5.0e+4}
states:  # of the three steady states, the initial values pick the middle one
  cA: {label: Concentration of A, unit: mol/L, initial: 0.5, min: 0}
  T: {label: Temperature, unit: K, initial: 350}
inputs:
  Tc: {label: Coolant temperature, unit: K, nominal: 300, min: 250, max: 350}
disturbances:
  cAf: {label: Feed concentration, unit: mol/L, nominal: 1, step: 0.05}
  Tf: {label: Feed temperature, unit: K, nominal: 350, step: 5}
outputs:
  T: {step: 5, noise: 0.1}
