study: compare
plot: performance
panels:
  - {x: cpu_seconds}
