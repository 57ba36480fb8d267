description: Moving-horizon estimator with absolute errors, which shrugs off outliers
kind: mhe_l1
