description: >-
  Figure 1 of the SEP-QN paper, on a9a with equal tuning. Nine settings of each solver are tried on
  the test set.
about: {paper: sepqn, part: Figure 1, minutes: 1.5, programme: quick}
data: {name: a9a, test: true, bias: true}
loss: logistic
tol: 1e-6
tuning:
  data: {plugin: plugins/held_out.py:held_out_rows, source: a9a, bias: true}
  trials: 1
table: [objective, outer, evaluations, ops, seconds]
plots: [{x: seconds, y: gap, panels: problems}, {x: evaluations, y: gap, panels: problems}]
# The penalty weights are 4 / m and 2 / m, where a9a has m = 32,561 rows. They are written as
# numbers so that the tuning data, which have fewer rows, get the same weights.
problems:
  - name: l1
    penalty: {l1: 1.2285e-4}
    solvers:
      - sepqn: &sepqn
          subspace: false
          polish: false
          tune: &grid {memory: [20, 50, 200], eta: [0.01, 0.1, 0.3]}
      - pqn: {subspace: false, tune: *grid}
      - fista: {tune: {lipschitz_factor: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1.25]}}
      - sparsa: {tune: {memory: [1, 5, 25], beta: [0.1, 0.25, 0.5]}}
  - name: l1 + fused
    penalty: {l1: 6.1423e-5, fused: 6.1423e-5}
    solvers:
      - sepqn: *sepqn
      - admm: {tune: {rho: [1e-4, 1e-3, 1e-2], relaxation: [1, 1.4, 1.8]}}
      - scd: {tune: {rho: [3e-4, 3e-3, 3e-2], eta: [0.1, 0.3, 0.7]}}
