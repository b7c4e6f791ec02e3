description: >-
  GIPN with two different inner solvers. The problems are the l1 problems of the IPN paper, at
  n = 16,384.
about: {paper: ipn, part: Further, minutes: 0.5, estimated: true}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
repeats: 1
limits: {ops: 100000}
solvers: [gipn: {inner: [primal_newton, proximal_gradient], max_newton: 50000}]
table: [objective, residual, outer, ops]
plots: [{x: ops}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {n: 16384, db: 20}}}
  - name: 40 dB
    data: {generator: {dct_signal: {n: 16384, db: 40}}}
  - name: 60 dB
    data: {generator: {dct_signal: {n: 16384, db: 60}}}
  - name: 80 dB
    data: {generator: {dct_signal: {n: 16384, db: 80}}}
