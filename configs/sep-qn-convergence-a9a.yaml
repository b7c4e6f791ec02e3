description: Figure 1 of the SEP-QN paper, on a9a and colon-cancer. These data sets replace gisette.
about: {paper: sepqn, part: Figure 1, minutes: 0.8, programme: quick}
data: {name: a9a, bias: true}
loss: logistic
tol: 1e-6
table: [objective, outer, evaluations, seconds]
plots: [{x: seconds, y: gap, panels: problems}, {x: evaluations, y: gap, panels: problems}]
problems:
  - penalty: {l1: {per_sample: 4}}
    solvers: &for_l1
      [&sepqn {sepqn: {subspace: false, polish: false}}, pqn: {subspace: false}, fista, sparsa]
  - data: {name: colon-cancer, normalize: rows}
    penalty: {l1: 5e-4}
    solvers: *for_l1
  - penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
    solvers: [*sepqn, admm, scd]
