# @package variants
# All four methods on the instances and settings of the paper's studies.
sizes: [1000, 2000]
piece_count: 500
inertia: 0.5
