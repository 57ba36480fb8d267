description: From the bottom of the rail to its top and back
duration: 300
setpoints:
  y: [{at: 0, to: 1}, {at: 151, to: 0}]
