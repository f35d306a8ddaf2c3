# @package piecewise
# Figures 9 to 11.
sizes: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
pieces: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
gamma: 20.0
tol: 1.0e-8  # on |d| / |x|
lower_range: 5.0  # lower bounds are uniform within this of zero
max_width: 5.0
max_offset: 10.0  # how far outside the box a centre's coordinate may lie
