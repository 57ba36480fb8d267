# After Cao and Al-Seyab. The duration, the preview and the exact measurements are this project's choices.
description: The paper's ramp to a thinner product at higher pressure, with lags and random disturbances
duration: 100
preview: true
estimator: none
setpoints:
  X2: {to: 15, over: 20}
  P2: {to: 70, over: 20}
disturbances:
  F1: {random_steps: {amplitude: 0.2 nominal, interval: 5}}
  X1: {random_steps: {amplitude: 0.2 nominal, interval: 2}}
  T1: {random_steps: {amplitude: 0.2 nominal, interval: 1}}
  T200: {random_steps: {amplitude: 0.2 nominal, interval: 1}}
input_lag: 0.5
disturbance_lag: {F1: 0.2, X1: 0.2, T1: 1, T200: 1}
