# @package trsp
# Figures 5 to 8.
sizes: [1000, 1500, 2000, 2500, 3000, 3500, 4000, 4500, 5000]
trace_size: 1000
gamma: 20.0
tol: 1.0e-8  # on |d| / |x|
radius_scale: 0.25  # r is uniform up to this for linf, and up to this times sqrt(n) for l1
