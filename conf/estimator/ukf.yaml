description: Offset-free unscented Kalman filter, for models whose derivatives mislead
kind: ukf
