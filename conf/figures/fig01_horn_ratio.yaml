number: 1
study: horn
plot: ratio
panels:
  - {title: Horn matrices, x: n, paper: horn}
