# @package rates
# Figures 7 and 8, and claim 12: the trust-region runs at one size, with their rates of convergence.
_target_: bdca_repro.paper.rates.RatesStudy
like: trsp
grid:
  norm: [l1, linf]
  n: ["${trsp.trace_size}"]
timed: false
