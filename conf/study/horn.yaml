# @package horn
# Figures 1 to 3: DCA against BDCA on Horn's matrices.
sizes: [1000, 1250, 1500, 1750, 2000, 2250, 2500, 2750, 3000, 3250, 3500, 3750, 4000, 4250, 4500, 4750, 5000]
gamma: 2.0
tol: 1.0e-9  # on |d|

_target_: bdca_repro.paper.traces.HornStudy
family: bdca_repro.benchmark.problems.copositivity.horn
grid:
  n: ${either:${sizes},${..sizes}}
trace_size: ${nearest:1000,${.grid.n}}  # of the run in figure 3
reading: copositivity
matrix: structured
