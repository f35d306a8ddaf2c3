study: compare
plot: convergence
