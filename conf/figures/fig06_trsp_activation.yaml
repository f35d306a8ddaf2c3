number: 6
study: trsp
plot: activation
panels:
  - {title: ℓ₁ ball, slice: {norm: l1}, x: n, paper: l1}
  - {title: ℓ∞ ball, slice: {norm: linf}, x: n, paper: linf}
