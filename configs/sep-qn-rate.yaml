description: Theorem 9 of Zhao and Zhang, with the authors' 50 pairs and with the full memory that it assumes.
about: {paper: sepqn, part: Theorem 9, minutes: 0.05, programme: quick}
data: {name: a9a, bias: true}
penalty: {l1: {per_sample: 4}}
tol: 1e-10
repeats: 1
solvers:
  - sepqn
  - sepqn: {memory: 1000, eta: 1e-4, max_inner: 2000}  # and surrogates solved almost exactly
table: [outer, order, acceleration]
plots: [{x: outer}]
