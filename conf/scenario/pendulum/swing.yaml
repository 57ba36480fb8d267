description: A free swing from the lowest point at 1 m/s, the test of Hedengren et al. (2014)
duration: 10
# lam = m (1 + g s) / (2 s²). Only the form of index 0 depends on it; the others compute it.
initial_state: {x: 0, y: -1, v: 1, w: 0, lam: 5.405}
