# @package _global_
# Every method that comes with the package, on every problem.
defaults:
  - compare

studies: [library]
methods: [dca, bdca, bdca-2020, bdca-plus, nmbdca, adca, extrapolated, indca, pdca, pdcae, dca-like,
  gist, dc-bundle, spg, lbfgsb, inertial, auto, bdca-solver, bdca-exact, bdca-inertial,
  bdca-arc]
problems: [joki, small, applications, constrained, horn, l1, linf, piecewise]
starts: 5
stop: budget
results_dir: runs/library-${scale_name}-seed${seed}
