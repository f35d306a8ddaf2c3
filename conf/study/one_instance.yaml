# @package one_instance
# Claims 6, 7, 10 and 11, if all starts of a size share A, b and r.
repeats: 10  # of the whole study, each with instances of its own

_target_: bdca_repro.paper.spread.OneInstanceStudy
like: trsp
grid:
  norm: [l1, linf]
  repeat: ${count_to:${..repeats}}
  n: ${trsp.grid.n}
