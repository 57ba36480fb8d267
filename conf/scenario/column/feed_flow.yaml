description: The feed flow steps to 90, 110 and 100 % of nominal, as in Diehl et al. (2001); pid is detuned like theirs
duration: 9000
disturbances:
  F_vol:
    - {at: 2050, offset: -0.1 nominal}
    - {at: 4180, offset: 0.1 nominal}
    - {at: 5470, offset: 0}
tuning:
  pid:
    kc: {T_14: 0.2, T_28: -1.8}
    ti: 900
    filter: 0
    setpoint_weight: null
