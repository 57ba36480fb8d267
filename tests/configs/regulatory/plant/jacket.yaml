description: A valve heats a jacket, which heats a vessel. The steam upsets the jacket, and the feed the vessel.
sample_time: 1
period: 150
inputs: {valve: {nominal: 40, min: 0, max: 100, step: 5}}
disturbances:
  steam: {nominal: 6, step: 1}
  feed: {nominal: 3, step: 1, measured: true}
outputs: {T: {nominal: 80, step: 1}}
measurements:
  Tj: {label: Jacket temperature}
transfer:
  Tj: {valve: 0.5 / (4*s + 1), steam: 3 / (4*s + 1)}
  T:
    valve: 0.4 * exp(-4*s) / ((4*s + 1) * (30*s + 1))
    steam: 2.4 * exp(-4*s) / ((4*s + 1) * (30*s + 1))
    feed: -2 * exp(-10*s) / (20*s + 1)
