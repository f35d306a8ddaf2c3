# @package noncopositive
# Figure 4.
sizes: ${horn.sizes}
threshold_max_size: 2000  # the second criterion is run up to this size
mu: 1.9
gamma: 2.0
threshold: -1.0e-4  # on <Ax, x>
