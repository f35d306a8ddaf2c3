study: compare
plot: values
