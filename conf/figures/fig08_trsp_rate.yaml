number: 8
study: rates
otherwise: trsp  # for a folder without that study's trace
plot: rate
reads: [runs, trace]
panels:
  - {title: "ℓ₁ ball, n = {n}", slice: {norm: l1, n: {near: 1000}}}
  - {title: "ℓ∞ ball, n = {n}", slice: {norm: linf, n: {near: 1000}}}
