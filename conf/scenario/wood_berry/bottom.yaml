description: A unit step in the bottom composition's setpoint
duration: 200
setpoints:
  xB: {at: 0, to: 1}
