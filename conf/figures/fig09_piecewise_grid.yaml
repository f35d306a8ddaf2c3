number: 9
study: piecewise
plot: grid
panels:
  - {x: n, y: m}
