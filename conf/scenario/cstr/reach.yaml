# Assumed: the duration. The start is the stable steady state at the nominal coolant temperature.
description: From the cold steady state up to the unstable one
duration: 10
initial_state: {cA: 0.877252946, T: 324.475443}
