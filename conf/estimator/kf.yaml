description: Offset-free Kalman filter on the linearised model (the default for lmpc)
kind: kf
