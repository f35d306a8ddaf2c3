# @package mds
# Aragón Artacho and Vuong (2020): DCA against BDCA on multidimensional scaling into the plane.
# The settings are recalled, since only the paper's abstract could be read.
alpha: 0.05
beta: 0.1
trial_step: 3.0
gamma: 2.0
tol: 1.0e-6  # both stop once the stress, or its change, is below this

_target_: bdca_repro.paper.companion.Scaling
grid:
  m: [100, 200, 400]  # points
  d: [2, 4]  # the dimension in which their distances were measured
