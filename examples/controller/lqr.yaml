description: Linear-quadratic regulator around the steady state that meets the setpoints
factory: lqr.py:Lqr
default_estimator: kf
options: {input_weight: 0.1}
