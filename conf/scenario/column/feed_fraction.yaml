description: The methanol in the feed drops from 0.320 to 0.272, as in Diehl et al. (2001)
duration: 9000
disturbances:
  x_F: {at: 3600, to: 0.272}
