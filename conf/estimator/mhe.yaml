description: Moving-horizon estimator with squared errors, bounds and an arrival cost
kind: mhe
