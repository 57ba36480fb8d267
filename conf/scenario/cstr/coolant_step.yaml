# The textbook's test, for controller=open_loop. Its other step, to 290 K, quenches the reaction.
description: The coolant is held at 305 K, where the reactor cycles
duration: 10
initial_state: {cA: 0.5, T: 350}
inputs:
  Tc: {at: 0, to: 305}
