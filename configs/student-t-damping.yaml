description: >-
  IPN with the paper's damping, mu_1 = 0.1, at 60 and 80 dB. It tries several values of c, and one
  run has no iteration limit.
about: {paper: ipn, part: Further, minutes: 3.5, programme: full}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
repeats: 1
clock: cpu
limits: {seconds: 1800, iterations: 1000}
solvers:
  - ipn: &ipn
      c: [1e-2, 1e-4, 1e-8]
      max_cg: 50
      warm_start: false
      precondition: false
      recycle: false
table: [objective, residual, outer, ops]
plots: [{x: outer, panels: problems, columns: 3}]
problems:
  - name: l1, 80 dB
    data: {generator: {dct_signal: {db: 80}}}
  - name: groups, 60 dB  # the paper uses delta = 0 here, and delta = 0.95 in section 4.1
    data: {generator: {dct_signal: {db: 60, nonzeros: 16384, dof: 5}}}
    loss: {student_t: {nu: 0.2}}
    penalty: {group: {weight: {of_max: 0.1}, size: 256}}
    solvers: [ipn: {<<: *ipn, delta: 0}, ipn: {<<: *ipn, c: 1e-8, delta: 0.95}]
  - name: l1, 80 dB, no limit, n=16384
    data: {generator: {dct_signal: {n: 16384, db: 80}}}
    limits: {seconds: 1800}
    solvers: [ipn: {<<: *ipn, c: 1e-4}]
