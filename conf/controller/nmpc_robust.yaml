description: Multi-stage NMPC, which plans on a tree of values for the parameters or disturbances in `uncertain`
kind: nmpc_robust
sees_overrides: true
solver: dompc
