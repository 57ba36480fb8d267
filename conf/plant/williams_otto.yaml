# Williams and Otto (1960), in the form of Forbes and Marlin, Comput. Chem. Eng. 20, 717 (1996), as public models
# transcribe it. Assumed: the sample time, the choice of XA and XG as outputs, the steps, the scales and the noise.
description: Williams-Otto reactor, at its most profitable steady state
model: loopwright.plants.williams_otto:build
time_unit: s
sample_time: 30
operating_point: optimum
optimum: {cost: {profit: -1}}
parameters: {W: 2105.2, pP: 1143.38, pE: 25.92, pA: 76.23, pB: 114.34}
states:
  XA: {initial: 0.09}
  XB: {initial: 0.39}
  XC: {initial: 0.02}
  XE: {initial: 0.29}
  XG: {initial: 0.1}
  XP: {initial: 0.11}
  X*: {unit: kg/kg, min: 0, max: 1}
inputs:
  FB: {label: Feed of B, unit: kg/s, nominal: 5, min: 4, max: 7, scale: 0.3}
  TR: {label: Temperature, unit: °C, nominal: 85, min: 70, max: 100, scale: 3}
disturbances:
  FA: {label: Feed of A, unit: kg/s, nominal: 1.8275, step: 0.1}
outputs:
  XA: {label: Unreacted A, step: 0.003, scale: 0.003, noise: 1.0e-4}
  XG: {label: Waste G, step: 0.005, scale: 0.005, noise: 1.0e-4}
expressions:
  profit: {label: Profit, unit: $/s, metric: mean}
