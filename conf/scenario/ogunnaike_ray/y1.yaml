description: A unit step in the setpoint of y1
duration: 600
setpoints:
  y1: {at: 0, to: 1}
