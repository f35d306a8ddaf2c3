number: 7
study: rates
otherwise: trsp  # for a folder without that study's trace
plot: descent
reads: [runs, trace]  # the runs decide which start is traced
panels:
  - {title: "ℓ₁ ball, n = {n}", slice: {norm: l1, n: {near: 1000}}, y: gap}
  - {title: "ℓ∞ ball, n = {n}", slice: {norm: linf, n: {near: 1000}}, y: gap}
