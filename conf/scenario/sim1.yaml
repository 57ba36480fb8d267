description: Setpoint steps, announced ahead to predictive controllers
duration: 6 periods
needs_steady_state: true
preview: true
setpoints:
  _odd:
    - {at: 1 period, offset: 1 step}
    - {at: 3 periods, offset: -1 step}
    - {at: 4 periods, offset: 0}
  _even:
    - {at: 1 period, offset: 1 step}
    - {at: 2 periods, offset: 0}
    - {at: 3 periods, offset: -1 step}
    - {at: 5 periods, offset: 0}
