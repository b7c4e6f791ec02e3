description: >-
  Table 2 of the SEP-QN paper, on its four large data sets. The data set epsilon needs about 7 GB of
  memory.
about: {paper: sepqn, part: Table 2, minutes: 45, estimated: true, programme: quick}
loss: logistic
tol: 1e-7
solvers: [sepqn: {subspace: false, polish: false}]
table: [objective, outer, test_error, zero_share, seconds]
plots: [{x: seconds, panels: problems}]
limits: {seconds: 3600}
# The paper does not say which rows of real-sim and epsilon it trained on. We use the first rows.
problems:
  - data: {name: gisette, test: true, bias: true}
    penalty:
      - {l1: {per_sample: 4}}
      - {l2: {per_sample: 4}}
      - {l1: {per_sample: 4}, l2: {per_sample: 0.8}}
  - data: {name: rcv1, test: true, bias: true}
    penalty:
      - {l1: {per_sample: 0.25}}
      - {l2: {per_sample: 0.25}}
      - {l1: {per_sample: 0.25}, l2: {per_sample: 0.05}}
  - data: {name: real-sim, head: 57848, bias: true}
    penalty:
      - {l1: {per_sample: 1}}
      - {l2: {per_sample: 5}}
      - {l1: {per_sample: 1}, l2: {per_sample: 1}}
  - data: {name: epsilon, head: 300000, bias: true}
    penalty:
      - {l1: {per_sample: 2}}
      - {l2: {per_sample: 2}}
      - {l1: {per_sample: 2}, l2: {per_sample: 0.4}}
