description: A unit step in the setpoint of y2
duration: 600
setpoints:
  y2: {at: 0, to: 1}
