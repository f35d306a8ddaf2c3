# @package clustering
# Aragón Artacho and Vuong (2020): DCA against BDCA on minimum sum-of-squares clustering.
# The settings are recalled, since only the paper's abstract could be read.
table: null  # a file of points to cluster, in place of m random ones in d dimensions
alpha: 0.1
beta: 0.5
trial_step: 5.0
gamma: 2.0
tol: 1.0e-3  # BDCA stops at this relative change in the objective

_target_: bdca_repro.paper.companion.Clustering
grid:
  m: [500, 4000]
  d: [2, 10]
  k: [5, 10, 25, 50, 100]
