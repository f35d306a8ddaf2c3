number: 11
study: slices
otherwise: piecewise  # for a folder without that study
plot: activation
panels:
  - {title: "m = {m} pieces", slice: {m: {near: 500}}, x: n}
  - {title: "Dimension n = {n}", slice: {n: {near: 500}}, x: m}
