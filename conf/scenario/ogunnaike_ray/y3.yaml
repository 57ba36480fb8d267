description: A unit step in the setpoint of y3
duration: 600
setpoints:
  y3: {at: 0, to: 1}
