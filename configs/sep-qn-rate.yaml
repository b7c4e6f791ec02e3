description: Theorem 9 of Zhao and Zhang, with the authors' 50 pairs and with the full memory that it assumes.
about: {paper: sepqn, part: Theorem 9, minutes: 0.3, programme: quick}
tol: 1e-10
repeats: 1
clock: cpu
solvers:
  - sepqn: &plain {label: 50 pairs, subspace: false, polish: false}
  # The surrogates are solved almost exactly here, as the theorem also assumes.
  - sepqn: {<<: *plain, label: full memory, memory: 1000, eta: 1e-4, max_inner: 2000}
table: [objective, outer, order]
plots: [{x: outer, panels: problems}]
problems:
  - name: strongly convex  # least squares with more samples than features
    data: {generator: {sparse_logistic: {samples: 120, features: 100, density: 1, support: 50}}}
    loss: squared
    penalty: {l1: {of_max: 1e-3}, fused: {of_max: 1e-3}}
    trials: 5
  - name: a9a  # of rank 108, in 124 columns
    data: {name: a9a, bias: true}
    penalty: {l1: {per_sample: 4}}
