# @package trsp
# Figures 5 and 6: DCA against BDCA on trust-region subproblems.
sizes: [1000, 1500, 2000, 2500, 3000, 3500, 4000, 4500, 5000]
gamma: 20.0
tol: 1.0e-8  # on |d| / |x|
radius_scale: 0.25  # r is uniform up to this for linf, and up to this times sqrt(n) for l1

_target_: bdca_repro.paper.traces.TrustRegionStudy
family:
  _target_: bdca_repro.benchmark.problems.trust_region.trust_region
  radius_scale: ${..radius_scale}
grid:
  norm: [l1, linf]
  n: ${either:${sizes},${..sizes}}
trace_size: ${nearest:1000,${.grid.n}}  # of the runs in figures 7 and 8
reading: "{norm}"
matrix: dense
dca_differs: {norm: linf}  # from n = 2000 on, round-off parts the two programs' runs
