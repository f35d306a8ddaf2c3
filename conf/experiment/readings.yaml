# @package _global_
# The pilot has its own seed, so that no run that confirms a reading helped to choose it.
studies: [pilot]
engine: literal
seed: 1
starts: 10
