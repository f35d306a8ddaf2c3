# @package _global_
# The trust-region study with one instance for each size, by the program that the verdicts rest on.
defaults:
  - override /reading: single

studies: [one_instance]
engine: literal
share_dca: true
seed: 2
