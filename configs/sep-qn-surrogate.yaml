description: SEP-QN's surrogates solved by SCD and by ADMM, with nine settings of each side by side.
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
table: [objective, outer, inner]  # SCD's loop is compiled and ADMM's is not, so no time is shown
plots: [{x: inner, y: gap}]
problems:
  - name: l1 + groups
    penalty: {l1: {per_sample: 2}, group: {weight: {per_sample: 2}, size: 10}}
  - name: l1 + fused
    penalty: {l1: {per_sample: 2}, fused: {per_sample: 2}}
