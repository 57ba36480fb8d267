# The values are assumed.
# For controller=open_loop, on tclab or tclab_emulator.
description: From room temperature, heater 1 is held at 50 % and heater 2 is off
duration: 600
plant:
  inputs: {Q*: {nominal: 0}}
inputs:
  Q1: {at: 0, to: 50}
  Q2: {at: 0, to: 0}
