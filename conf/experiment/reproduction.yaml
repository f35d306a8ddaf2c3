# @package _global_
# The runs behind the README's table, which `make reproduce` makes.
defaults:
  - all
  - override /reading: single

# The interpretation was chosen on seed 1, after seed 0 had been studied. Seed 2 had not been seen.
seed: 2
results_dir: runs/reproduction
