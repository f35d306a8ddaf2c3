study: compare
plot: performance
