study: compare
plot: profiles
panels:
  - {x: cpu_seconds}
