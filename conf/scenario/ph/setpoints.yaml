# The kind of test is Henson and Seborg's. Assumed: its values and times.
description: Setpoints on both sides of neutral, where the gain differs most
duration: 4200
setpoints:
  pH: [{at: 600, to: 6}, {at: 1500, to: 8}, {at: 2400, to: 9}, {at: 3300, offset: 0}]
