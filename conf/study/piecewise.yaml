# @package piecewise
# Figure 9: DCA against BDCA on piecewise quadratic problems.
sizes: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
pieces: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
gamma: 20.0
tol: 1.0e-8  # on |d| / |x|
lower_range: 5.0  # lower bounds are uniform within this of zero
max_width: 5.0
max_offset: 10.0  # how far outside the box a centre's coordinate may lie

family:
  _target_: bdca_repro.benchmark.problems.piecewise.piecewise
  lower_range: ${..lower_range}
  max_width: ${..max_width}
  max_offset: ${..max_offset}
grid:
  m: ${either:${pieces},${..pieces}}
  n: ${either:${sizes},${..sizes}}
reading: piecewise
matrix: dense
