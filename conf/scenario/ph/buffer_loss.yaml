# The kind of test is Henson and Seborg's. Assumed: its times.
description: The buffer stops, which makes the titration curve far steeper
duration: 2400
disturbances:
  q2: {at: 300, to: 0}
