description: >-
  Figure 1 of the SEP-QN paper, on gisette. The paper does not state the penalty weights, so they
  are taken from its other experiments.
about: {paper: sepqn, part: Figure 1, minutes: 20, estimated: true, programme: quick}
data: {name: gisette, bias: true}
loss: logistic
tol: 1e-6
table: [objective, outer, evaluations, seconds]
plots: [{x: seconds, y: gap, panels: problems}, {x: evaluations, y: gap, panels: problems}]
problems:
  - penalty: {l1: {per_sample: 4}}
    solvers: [&sepqn {sepqn: {subspace: false, polish: false}}, pqn: {subspace: false}, fista, sparsa]
  - penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
    solvers: [*sepqn, admm, scd]
