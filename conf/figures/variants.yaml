study: variants
plot: methods
