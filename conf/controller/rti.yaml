description: Real-time iteration, one Gauss-Newton step for each sample, split into preparation and feedback
kind: rti
sees_overrides: true
solver: sqp
