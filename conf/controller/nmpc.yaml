description: Nonlinear MPC, solved to convergence at every sample
kind: nmpc
sees_overrides: true
