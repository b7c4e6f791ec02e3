description: >-
  Figure 2 of the SEP-QN paper, on gisette and epsilon. It plots the time against the numbers of
  features, samples and penalty terms.
about: {paper: sepqn, part: Figure 2, minutes: 45, estimated: true, programme: quick}
loss: logistic
penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
tol: 1e-6
solvers: [sepqn: {subspace: false, polish: false}]
table: [objective, outer, inner, seconds]
limits: {seconds: 3600}
plots: [{x: columns}, {x: head}, {x: count}]
problems:
  - data: {name: gisette, bias: true, columns: [500, 1000, 2000, 3000, 4000, 5000]}
  - data: {name: epsilon, bias: true, head: [50000, 100000, 200000, 300000, 400000]}
  - data: {name: epsilon, bias: true, head: 300000}
    penalty:  # the paper does not say which groups it used
      l1: {per_sample: 2}
      group: {weight: {per_sample: 2}, size: 20, count: [10, 25, 50, 75, 100]}
