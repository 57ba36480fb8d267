description: The reflux fails for four minutes, as in Diehl et al. (2001); pid is detuned like theirs
duration: 7200
inputs:
  L_vol: {at: 790, until: 1030, to: 0.5}
tuning:
  pid:
    kc: {T_14: 0.2, T_28: -1.8}
    ti: 900
    filter: 0
    setpoint_weight: null
    bumpless: false  # the pump fails and comes back; the loop is never switched to manual
