description: The reflux fails for four minutes, as in Diehl et al. (2001)
duration: 7200
inputs:
  L_vol: {at: 790, until: 1030, to: 0.5}
tuning:
  pid: {bumpless: false}  # the pump fails and comes back; the loop is never switched to manual
