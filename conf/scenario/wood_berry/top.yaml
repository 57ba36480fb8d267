description: A unit step in the top composition's setpoint
duration: 200
setpoints:
  xD: {at: 0, to: 1}
