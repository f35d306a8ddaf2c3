# The stored sweeps. `make results` completes them, `make check` checks them, and `make figures`
# draws those that are marked. `settings` are arguments of `python -m bdca_repro.run`.
verdicts:
  folder: .
  settings: experiment=reproduction engine=literal share_dca=true
  holds: The runs of the paper's algorithm on which the README's verdicts rest.
  figures: true  # together with the next two
solver:
  folder: solver
  settings: experiment=reproduction engine=fast
  holds: Our solver's runs from the same starts, which the figures show beside them.
dense:
  folder: dense
  settings: experiment=reproduction scale=dense
  holds: Some of the verdicts' runs again, timed with dense products.
one_instance:
  folder: one_instance
  settings: experiment=one_instance
  holds: The trust-region study, repeated with one instance for each size.
  figures: true
trial:
  folder: trial
  settings: experiment=readings
  holds: The trial of every interpretation, on seed 1.
  figures: true
best_case:
  folder: best_case
  settings: engine=literal reading=fitted
  holds: The paper's algorithm under each family's best interpretation, on seed 0.
solver_seed0:
  folder: solver_seed0
  settings: engine=fast
  holds: Our solver from the starts of best_case, which shows where DCA is the same in both programs.
reference:
  folder: solver_seed0/reference
  settings: scale=reference
  holds: Some of those runs again, timed on the reference engine.
variants:
  folder: variants
  settings: experiment=variants
  holds: Our solver's DCA and its three straight boosts.
  figures: true
compare:
  folder: compare
  settings: experiment=compare
  holds: BDCA beside other methods.
  figures: true
library:
  folder: library
  settings: experiment=library
  holds: Every method on every problem of the library, for the ranking.
  figures: true
companion:
  folder: companion
  settings: experiment=companion
  holds: The experiments of the companion paper on the unconstrained BDCA.
curved:
  folder: curved
  settings: experiment=curved
  holds: The straight boost and the arc, on sets with curved boundaries.
  figures: true
