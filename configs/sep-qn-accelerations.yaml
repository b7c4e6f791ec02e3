description: What each of SEP-QN's three accelerations is worth, by switching it off.
about: {paper: sepqn, part: Further, minutes: 0.7, programme: quick}
data: [{name: a9a, bias: true}, {name: w8a, bias: true}]
loss: logistic
penalty:
  - {l1: {per_sample: 2}, fused: {per_sample: 2}}
  - {l1: {per_sample: 2}, fused: {per_sample: 2}, group: {weight: {per_sample: 2}, size: 10}}
tol: 1e-7
solvers:
  - sepqn
  - sepqn: {adaptive_hessian: false}
  - sepqn: {warm_start: false}
  - sepqn: {continuation: false}
table: [objective, outer, inner, evaluations, seconds]
plots: [{x: seconds, y: gap}]
