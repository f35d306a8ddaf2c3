study: compare
plot: convergence
reads: [runs, trace]
