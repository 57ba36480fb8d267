description: The methanol in the feed drops from 0.320 to 0.272, as in Diehl et al. (2001); pid is detuned like theirs
duration: 9000
disturbances:
  x_F: {at: 3600, to: 0.272}
tuning:
  pid:
    kc: {T_14: 0.2, T_28: -1.8}
    ti: 900
    filter: 0
    setpoint_weight: null
