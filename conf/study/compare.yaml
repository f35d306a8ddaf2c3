# @package compare
# Any methods on any problems. The paper's families keep the settings of their own studies.
sizes: [1000]
piece_count: 500
tol: 1.0e-8  # on |d| / |x|, for any other problem
max_residual: 1.0e-4  # on the KKT residual, for any other problem
gamma: 2.0  # of BDCA, for any other problem
max_products: 200000  # for each run
max_seconds: 60.0

_target_: bdca_repro.benchmark.comparing.study.Comparison
