defaults:
  - schema
  - _self_
  - study:
      - horn
      - noncopositive
      - trsp
      - piecewise
      - variants
      - slices
      - one_instance
      - pilot
      - compare
  - reading: fitted
  - experiment: all
  - scale: paper

engine: fast
products: changed  # how engine=literal makes a product: from the changed entries, or dense
share_dca: false  # let engine=literal take DCA's runs from our solver, where the counts agree
starts: 100
seed: 0
n_jobs: -1  # all cores
scheduler: null  # a Dask scheduler's address, such as tcp://127.0.0.1:8786
sizes: null  # replaces every study's sizes n
pieces: null  # replaces the piecewise study's numbers of pieces m
results_dir: runs/${scale_name}-${engine}-seed${seed}
figures_dir: ${results_dir}/figures

solver:
  alpha: 0.01
  beta: 0.1
  trial_step: 1.0
  sigma_margin: 0.01  # sigma = largest eigenvalue + sigma_margin
  max_iter: 100000000
