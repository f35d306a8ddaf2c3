study: compare
plot: convergence
panels:
  - {x: cpu_seconds}
