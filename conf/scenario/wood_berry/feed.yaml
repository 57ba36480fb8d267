description: A unit step in the feed
duration: 200
disturbances:
  F: {at: 0, to: 1}
