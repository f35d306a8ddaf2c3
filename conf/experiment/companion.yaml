# @package _global_
# The experiments of the companion paper on the unconstrained BDCA. See docs/companion.md.
studies: [clustering, mds, four_points]
starts: 10
results_dir: runs/companion-${scale_name}-seed${seed}
