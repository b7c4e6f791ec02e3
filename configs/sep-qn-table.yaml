description: Table 2 of the SEP-QN paper, on a9a, mushrooms and w8a.
about: {paper: sepqn, part: Table 2, minutes: 0.4, programme: quick}
loss: logistic
tol: 1e-7
solvers: [sepqn: {subspace: false, polish: false}]
table: [objective, outer, test_error, zero_share, seconds]
plots: [{x: seconds, panels: problems}]
# The authors added a penalised column of ones (`bias`), although the paper does not say so.
problems:
  - data: {name: a9a, test: true, bias: true}
    penalty:
      - {l1: {per_sample: 4}}
      - {l2: {per_sample: 4}}
      - {l1: {per_sample: 4}, l2: {per_sample: 0.8}}
  - data: {name: mushrooms, head: 4062, bias: true}
    penalty:
      - {l1: {per_sample: 1}}
      - {l2: {per_sample: 5}}
      - {l1: {per_sample: 1}, l2: {per_sample: 1}}
  - data: {name: w8a, test: true, bias: true}
    penalty:
      - {l1: {per_sample: 2}}
      - {l2: {per_sample: 2}}
      - {l1: {per_sample: 2}, l2: {per_sample: 1}}
