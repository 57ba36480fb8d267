description: Every output follows a reference trajectory from 0 to 1, the case of Hedengren et al. (2014)
duration: 6
estimator: ideal
setpoints:
  _all: {at: 0, to: 1}
tuning:
  mpc:
    horizon: null
    grid: [0, 0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 12, 25, 50, 60, 80, 100, 120]
    discretization: lobatto
    degree: 1  # two nodes, which gives the paper's 12,600 variables at 300 x 300
    output_weight: 1
    move_weight: 0
    reference_time_constant: 1
