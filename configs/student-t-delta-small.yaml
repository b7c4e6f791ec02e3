description: >-
  Figure 1 of the IPN paper, reduced to n = 1,024. It plots the cost of Algorithm 1 against delta.
about: {paper: ipn, part: Figure 1, minutes: 0.8, programme: quick}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 2
table: [outer, ops, seconds]
plots: [{x: delta, y: seconds, panels: problems}, {x: delta, y: ops, panels: problems}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {n: 1024, db: 20}}}
    solvers:
      - ipn: &ipn
          c: 0.05
          delta: [0, 0.25, 0.5, 0.75, 0.95, 1]
          max_cg: 50
          warm_start: false
          precondition: false
          recycle: false
  - name: 40 dB
    data: {generator: {dct_signal: {n: 1024, db: 40}}}
    solvers: [ipn: {<<: *ipn, c: 0.01}]
