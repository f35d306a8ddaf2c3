study: curved
plot: curved
