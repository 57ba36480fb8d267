# Prett and Morari, The Shell Process Control Workshop (1987). All variables are scaled deviations.
# Each gain is uncertain by one factor for each column: e1 to e5 lie between -1 and 1. Assumed: the steps.
description: The Shell heavy oil fractionator, 3 inputs and 7 sensors with long dead times and limits
time_unit: min
sample_time: 4
parameters: {e1: 0, e2: 0, e3: 0, e4: 0, e5: 0}
inputs:
  u1: {label: top draw}
  u2: {label: side draw}
  u3: {label: bottoms reflux duty}
  u*: {min: -0.5, max: 0.5, max_move: 0.05, step: 0.1}
disturbances:
  d1: {label: intermediate reflux duty, step: 0.1}
  d2: {label: upper reflux duty, step: 0.1}
outputs:
  y1: {label: top end point, step: 0.1, min: -0.5, max: 0.5}
  y2: {label: side end point, step: 0.1}
measurements:
  y3: {label: top temperature}
  y4: {label: upper reflux temperature}
  y5: {label: side draw temperature}
  y6: {label: intermediate reflux temperature}
  y7: {label: bottoms reflux temperature}
transfer:
  y1:
    u1: (4.05 + 2.11*e1) * exp(-27*s) / (50*s + 1)
    u2: (1.77 + 0.39*e2) * exp(-28*s) / (60*s + 1)
    u3: (5.88 + 0.59*e3) * exp(-27*s) / (50*s + 1)
    d1: (1.20 + 0.12*e4) * exp(-27*s) / (45*s + 1)
    d2: (1.44 + 0.16*e5) * exp(-27*s) / (40*s + 1)
  y2:
    u1: (5.39 + 3.29*e1) * exp(-18*s) / (50*s + 1)
    u2: (5.72 + 0.57*e2) * exp(-14*s) / (60*s + 1)
    u3: (6.90 + 0.89*e3) * exp(-15*s) / (40*s + 1)
    d1: (1.52 + 0.13*e4) * exp(-15*s) / (25*s + 1)
    d2: (1.83 + 0.13*e5) * exp(-15*s) / (20*s + 1)
  y3:
    u1: (3.66 + 2.29*e1) * exp(-2*s) / (9*s + 1)
    u2: (1.65 + 0.35*e2) * exp(-20*s) / (30*s + 1)
    u3: (5.53 + 0.67*e3) * exp(-2*s) / (40*s + 1)
    d1: (1.16 + 0.08*e4) / (11*s + 1)
    d2: (1.27 + 0.08*e5) / (6*s + 1)
  y4:
    u1: (5.92 + 2.34*e1) * exp(-11*s) / (12*s + 1)
    u2: (2.54 + 0.24*e2) * exp(-12*s) / (27*s + 1)
    u3: (8.10 + 0.32*e3) * exp(-2*s) / (20*s + 1)
    d1: (1.73 + 0.02*e4) / (5*s + 1)
    d2: (1.79 + 0.04*e5) / (19*s + 1)
  y5:
    u1: (4.13 + 1.71*e1) * exp(-5*s) / (8*s + 1)
    u2: (2.38 + 0.93*e2) * exp(-7*s) / (19*s + 1)
    u3: (6.23 + 0.30*e3) * exp(-2*s) / (10*s + 1)
    d1: (1.31 + 0.03*e4) / (2*s + 1)
    d2: (1.26 + 0.02*e5) / (22*s + 1)
  y6:
    u1: (4.06 + 2.39*e1) * exp(-8*s) / (13*s + 1)
    u2: (4.18 + 0.35*e2) * exp(-4*s) / (33*s + 1)
    u3: (6.53 + 0.72*e3) * exp(-s) / (9*s + 1)
    d1: (1.19 + 0.08*e4) / (19*s + 1)
    d2: (1.17 + 0.01*e5) / (24*s + 1)
  y7:
    u1: (4.38 + 3.11*e1) * exp(-20*s) / (33*s + 1)
    u2: (4.42 + 0.73*e2) * exp(-22*s) / (44*s + 1)
    u3: (7.20 + 1.33*e3) / (19*s + 1)
    d1: (1.14 + 0.18*e4) / (27*s + 1)
    d2: (1.26 + 0.18*e5) / (32*s + 1)
