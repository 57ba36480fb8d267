description: One batch, in a reactor that grows faster, holds less biomass and produces more than its model
duration: 1
mismatch: {k1: 15.1, k2: 0.74, k3: 1.91}
