# @package _global_
studies: [curved]
starts: 30
results_dir: runs/curved-${scale_name}-seed${seed}
