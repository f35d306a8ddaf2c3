number: 3
study: horn
plot: descent
reads: [trace]
panels:
  - {title: "Horn matrix, n = {n}", slice: {n: {near: 1000}}, y: objective}
