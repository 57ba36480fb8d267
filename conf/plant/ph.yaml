# Henson and Seborg, IEEE Trans. Control Syst. Technol. 2, 169 (1994), as public models transcribe it.
# Assumed: the sample time, the bounds, a sensor without dead time, the steps and the noise.
description: pH neutralisation, whose gain varies widely along the titration curve
model: loopwright.plants.ph:build
time_unit: s
sample_time: 10
parameters:
  {A: 207, Cv: 4.59, z: 11.5, n: 0.607, pK1: 6.35, pK2: 10.25,
   Wa1: 3.0e-3, Wa2: -3.0e-2, Wa3: -3.05e-3, Wb1: 0, Wb2: 3.0e-2, Wb3: 5.0e-5}
states:
  h: {label: Level, unit: cm, initial: 14, min: 0}
  Wa: {label: Charge invariant, unit: mol/L, initial: -4.32e-4}
  Wb: {label: Carbonate invariant, unit: mol/L, initial: 5.28e-4, min: 0}
algebraics:
  pH: {initial: 7}
inputs:
  q3: {label: Base, unit: mL/s, nominal: 15.6, min: 0, max: 30}
disturbances:
  q1: {label: Acid, unit: mL/s, nominal: 16.6, step: 1, min: 0}
  q2: {label: Buffer, unit: mL/s, nominal: 0.55, step: 0.1, min: 0}
outputs:
  pH: {step: 0.5, noise: 0.01}
