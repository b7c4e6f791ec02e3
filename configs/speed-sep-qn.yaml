description: >-
  How the time of SEP-QN grows with the size of the problem. It times 20 iterations for several
  numbers of features, samples and groups.
about: {part: Speed, minutes: 0.5}
penalty: {l1: {per_sample: 0.1}, fused: {per_sample: 0.1}}
tol: 1e-14  # unreachable, so that every run performs all 20 iterations
limits: {iterations: 20}
repeats: 3
solvers: [sepqn]
table: [outer, seconds]
plots: [{x: features}, {x: samples}, {x: count}]
problems:
  - name: features
    data: {generator: {sparse_logistic: {samples: 5000, features: [1000, 3000, 10000], density: 1}}}
  - name: samples
    data: {generator: {sparse_logistic: {samples: [10000, 30000, 100000], features: 500, density: 1}}}
  - name: groups
    data: {generator: {sparse_logistic: {samples: 2000, features: 1000, density: 1}}}
    penalty:
      l1: {per_sample: 0.1}
      group: {weight: {per_sample: 0.005}, size: 20, count: [100, 300, 1000]}
