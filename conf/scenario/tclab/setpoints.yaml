# For tclab and tclab_emulator. Assumed: the setpoints and their times.
description: From room temperature, each heater is sent to a setpoint in turn
duration: 600
noise: true
plant:
  inputs: {Q*: {nominal: 0}}
setpoints:
  T1: {at: 10, to: 45}
  T2: {at: 200, to: 35}
