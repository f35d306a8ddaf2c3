study: library
plot: profiles by kind
