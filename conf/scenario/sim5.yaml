description: Noise, and a first sensor with an outlier, a drift, a noise burst, a gap and a frozen reading
duration: 6 periods
needs_steady_state: true
noise: true
corruption:
  _first:
    - {at: 1 period, outlier: 5 steps}
    - {at: 2 periods, until: 3 periods, drift: 1 step}
    - {at: 3 periods, until: 4 periods, noise: 20 noise}
    - {at: 4 periods, until: 4.2 periods, missing: true}
    - {at: 4.8 periods, until: 5 periods, frozen: true}
