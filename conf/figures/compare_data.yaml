study: compare
plot: data
