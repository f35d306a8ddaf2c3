# @package _global_
# Any methods on any problems. docs/comparison.md says how to add your own.
defaults:
  - override /reading: single

studies: [compare]
methods: [dca, bdca, bdca-solver, bdca-arc, auto, extrapolated, inertial, spg, lbfgsb]
problems: [horn, noncopositive, l1, linf, piecewise]
results_dir: runs/compare-${scale_name}-seed${seed}

hydra:
  callbacks:
    one_table:
      _target_: bdca_repro.benchmark.comparing.multirun.OneTable
