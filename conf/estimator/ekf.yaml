description: Offset-free extended Kalman filter (the default for the nonlinear MPCs)
kind: ekf
