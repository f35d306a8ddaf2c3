study: one_instance
plot: spread
