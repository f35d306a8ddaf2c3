# @package _global_
# The trial of interpretations has its own seed, so that no run that confirms one helped to choose it.
studies: [pilot]
engine: literal
seed: 1
starts: 10
