number: 4
study: noncopositive
plot: ratio
panels:
  - {title: "Not copositive (μ = {mu:g}), until φ < 0", slice: {criterion: negative}, x: n}
  - {title: "Not copositive (μ = {mu:g}), until φ < {threshold:g}", slice: {criterion: threshold}, x: n}
