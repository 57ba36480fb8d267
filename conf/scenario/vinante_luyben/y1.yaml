description: A unit step in the setpoint of y1
duration: 100
setpoints:
  y1: {at: 0, to: 1}
