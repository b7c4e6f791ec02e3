# Superseded by student-t-l1.
description: >-
  Table 2 of the IPN paper, at full size with fewer trials. IPN, IRPNM and GIPN have two trials at
  60 and 80 dB.
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 10
limits: {seconds: 600}
table: [objective, residual, outer, ops, seconds]
plots: [{x: seconds}, {x: ops}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers: [ipn: {c: 0.05}, irpnm, gipn, fista, split_newton]
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    solvers: [ipn: {c: 0.01}, irpnm, gipn, fista, split_newton]
  - name: 60 dB
    data: {generator: {dct_signal: {db: 60}}}
    solvers: [ipn: {c: 1e-3, mu_1: 1e-3}, irpnm, gipn]
    trials: 2
  - name: 60 dB
    data: {generator: {dct_signal: {db: 60}}}
    solvers: [fista, split_newton]
  - name: 80 dB
    data: {generator: {dct_signal: {db: 80}}}
    solvers: [ipn: {c: 1e-4, mu_1: 1e-3}, irpnm, gipn]
    trials: 2
  - name: 80 dB
    data: {generator: {dct_signal: {db: 80}}}
    solvers: [fista, split_newton]
