description: >-
  Figure 2 of the IPN paper, at full size and 80 dB. It plots the residual and the distance to the
  last iterate.
about: {paper: ipn, part: Figure 2, minutes: 27, programme: full}
data: {generator: {dct_signal: {db: 80}}}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
repeats: 1
clock: cpu
limits: {seconds: 1800, iterations: 1000}
distance: true
table: [objective, residual, outer, ops, order]
plots:
  - {x: outer, panels: &both [y: residual, y: distance]}
  - {x: outer, xlim: [175, 255], panels: *both}
# The paper gives neither c nor its values of delta. With the paper's mu_1 = 0.1, IPN does not
# converge at 80 dB.
problems:
  - name: 80 dB
    solvers:
      - ipn: &ipn
          label: c=1e-4
          c: 1e-4
          mu_1: 1e-3
          delta: [0, 0.5, 0.95]
          max_cg: 50
          warm_start: false
          precondition: false
          recycle: false
      # With so little damping, some subproblems reach the paper's limit of 50 CG iterations and
      # then fail its accuracy test (5).
      - ipn: {<<: *ipn, label: c=3e-6, c: 3e-6, delta: 0.95, max_cg: [50, 500]}
      - ipn: {<<: *ipn, label: his mu_1=0.1, mu_1: 0.1, delta: 0.95}
