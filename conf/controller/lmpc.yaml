description: Linear MPC on the model linearised at the nominal point, solved as a QP
kind: lmpc
sees_overrides: true
