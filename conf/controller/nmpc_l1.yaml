description: Nonlinear MPC that keeps outputs inside ranked bands with few moves (l1 norm)
kind: nmpc_l1
sees_overrides: true
# A plant's shared MPC tuning sets these two. Any squared term would pull at the inputs inside the band.
output_weight: 0
move_weight: 0
