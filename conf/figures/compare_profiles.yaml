study: compare
plot: profiles
panels:
  - {x: products}
