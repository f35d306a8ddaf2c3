defaults:
  - _self_
  - named_problems
  - study/horn
  - study/noncopositive
  - study/trsp
  - study/piecewise
  - study/rates
  - study/slices
  - study/one_instance
  - study/variants
  - study/curved
  - study/pilot
  - study/compare
  - study/library
  - study/clustering
  - study/mds
  - study/four_points
  - study: null  # study=NAME runs one study alone, which may be your own
  - reading: default
  # The scale stands before the experiment, so that an experiment can choose it,
  # and again after it, so that its values have the last word.
  - scale: paper
  - experiment: all
  - scale@_global_: ${scale}
  - override hydra/help: ours
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

figure: null  # a figure's number or name, or a list of them; only what they need is run
# Unless an engine is given, the paper's algorithm runs too, into the subfolder literal.
engine: ${default:fast}
products: changed  # how engine=literal makes a product: from the changed entries, or dense
share_dca: false  # let engine=literal take DCA's runs from our solver, where the counts agree
starts: 100
seed: 0
n_jobs: -1  # all cores
scheduler: null  # a Dask scheduler's address, such as tcp://127.0.0.1:8786
sizes: null  # replaces every study's sizes n
pieces: null  # replaces the piecewise study's numbers of pieces m
methods: null  # these five are for experiment=compare and experiment=library
problems: null
stop: paper  # or budget, which lets a run go on beyond its first critical point
points: false  # keep each run's final point
beside: null  # a stored comparison, whose rows are then shown with the new ones
thinning: null  # fewer starts on the larger problems; see scale/dense.yaml
results_dir: runs/${scale_name}-${engine}-seed${seed}
figures_dir: ${results_dir}/figures

solver:
  alpha: 0.01
  beta: 0.1
  trial_step: 1.0
  sigma_margin: 0.01  # sigma = largest eigenvalue + sigma_margin
  max_iter: 100000000

# A job's rows go into the folder that Hydra makes for it. Its config is kept in record.json.
hydra:
  output_subdir: null
  run:
    dir: ${folder:${results_dir}}
  sweep:
    dir: ${folder:${results_dir}}
    subdir: ${job_name:}
  callbacks:
    check_every_job:
      _target_: bdca_repro.benchmark.config.command_line.CheckEveryJob
