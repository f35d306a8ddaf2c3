# @package library
# The ranking of docs/ranking.md. It is a comparison, so study/compare.yaml explains most keys.
sizes: null
default_size: 100
piece_count: 50
stop: ${stop}
points: ${points}
max_products: 5000
max_seconds: 300.0  # so that the count ends every run, on any machine
tol: null
max_residual: null
gamma: null
most_starts: null
# On a g with kinks, a subproblem of this size takes seconds, so only the standard start is run.
costly_size: 50
costly_starts: 1

_target_: bdca_repro.paper.ranking_study.Ranking
