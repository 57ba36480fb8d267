# The kind of test is Henson and Seborg's. Assumed: its times.
description: The buffer stops, which makes the titration curve far steeper
duration: 2400
disturbances:
  q2: {at: 300, to: 0}
tuning:
  estimator: {disturbances: [q2]}  # one sensor cannot tell the buffer from the acid, so the filters are told
