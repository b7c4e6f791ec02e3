description: Figure 1 of Zhao and Zhang, on a9a in place of gisette.
about: {paper: sepqn, part: Figure 1, minutes: 0.5, programme: quick}
data: {name: a9a, bias: true}
loss: logistic
tol: 1e-6
table: [objective, outer, evaluations, seconds]
plots: [{x: seconds, y: gap}, {x: evaluations, y: gap}]
problems:
  - penalty: {l1: {per_sample: 4}}
    solvers: [sepqn, pqn, fista, sparsa]
  - penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
    solvers: [sepqn, admm, scd]
