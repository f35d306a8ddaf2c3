number: 2
study: horn
plot: activation
panels:
  - {title: Horn matrices, x: n, paper: horn}
