description: SCD compared with ADMM as the inner solver of SEP-QN. Nine settings of each are shown.
about: {paper: sepqn, part: Section 2.2, minutes: 0.3, programme: quick}
data: {name: a9a, bias: true}
loss: logistic
tol: 1e-6
repeats: 1
clock: cpu
solvers:
  - sepqn: {<<: &both {eta: [0.03, 0.1, 0.3], subspace: false, polish: false}, label: SCD, rho_0: [0.1, 1]}
  - sepqn: {<<: *both, label: SCD, continuation: false}
  - {<<: *both, plugin: plugins/surrogate_admm.py:SurrogateAdmm, label: ADMM, rho: [3e-4, 3e-3, 3e-2]}
# Times are not shown, because the SCD loop is compiled and the ADMM loop is not.
table: [objective, outer, inner]
plots: [{x: inner, y: gap}]
problems:
  - name: l1 + groups
    penalty: {l1: {per_sample: 2}, group: {weight: {per_sample: 2}, size: 10}}
  - name: l1 + fused
    penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
