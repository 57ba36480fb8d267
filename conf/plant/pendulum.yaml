# Equations and parameters: Hedengren et al. (2014). The torques, steps and noise are this project's.
description: Pendulum as an open-equation model of index 3 (the rod's length is a constraint)
model: loopwright.plants.pendulum:build
arguments: {index: 3}
time_unit: s
sample_time: 0.05
period: 2
collocation: {nodes: 6}
parameters: {m: 1, s: 1, g: 9.81}
states:
  x: {label: Position x, unit: m, initial: 0}
  y: {label: Position y, unit: m, initial: -1}
  v: {label: Velocity x, unit: m/s, initial: 0}
  w: {label: Velocity y, unit: m/s, initial: 0}
inputs:
  torque: {label: Torque, unit: N m, nominal: 0, min: -5, max: 5}
disturbances:
  load: {label: Load torque, unit: N m, nominal: 0, step: 0.5}
outputs:
  angle: {label: Angle, unit: rad, step: 0.2, noise: 0.002}
