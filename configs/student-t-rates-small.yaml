description: >-
  Figure 2 of the IPN paper, reduced to n = 1,024. It plots the residual and the distance to the
  last iterate.
about: {paper: ipn, part: Figure 2, minutes: 0.2, programme: quick}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
distance: true
table: [objective, outer, ops, order]
plots: [{x: outer, panels: [y: residual, y: distance]}]
problems:
  - name: 80 dB
    data: {generator: {dct_signal: {n: 1024, db: 80}}}
    solvers:
      - ipn:
          c: 1e-4
          mu_1: 1e-3
          delta: [0.5, 0.95]
          max_cg: 50
          warm_start: false
          precondition: false
          recycle: false
