study: library
plot: ranking
