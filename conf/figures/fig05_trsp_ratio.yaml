number: 5
study: trsp
plot: ratio
panels:
  - {title: ℓ₁ ball, slice: {norm: l1}, x: n, paper: l1}
  - {title: ℓ∞ ball, slice: {norm: linf}, x: n, paper: linf}
