# @package compare
# Any methods on any problems. docs/comparison.md explains these settings.
sizes: null  # the library's problems then have their standard sizes, and all others default_size
default_size: 1000
piece_count: 500
stop: ${stop}
points: ${points}
max_products: null  # for each run: 200000 under the paper's rule, and else 10000
max_seconds: 60.0
# Left at null, the paper's families keep their own values, and other problems get those named here.
tol: null  # on |d| / |x|: 1e-8
max_residual: null  # on the KKT residual: 1e-4
gamma: null  # of BDCA: 2

_target_: bdca_repro.benchmark.comparing.study.Comparison
