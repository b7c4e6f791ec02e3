# Superseded by student-t-group.
description: >-
  Table 3 of the IPN paper, with only two trials of IRPNM. The problems have the full size.
loss: {student_t: {nu: 0.2}}
penalty: {group: {weight: {of_max: 0.1}, size: 256}}
start: adjoint
tol: 1e-5
trials: 10
limits: {seconds: 600, iterations: 1000}
table: [objective, residual, outer, ops, seconds]
plots: [{x: seconds}, {x: ops}]
problems:
  - name: 60 dB, s=64
    data: {generator: {dct_signal: {db: 60, nonzeros: 16384, dof: 5}}}
    solvers: [ipn: {c: 1e-6, mu_1: 1e-6, delta: 0}]
  - name: 60 dB, s=64
    data: {generator: {dct_signal: {db: 60, nonzeros: 16384, dof: 5}}}
    solvers: [irpnm]
    trials: 2
  - name: 60 dB, s=128
    data: {generator: {dct_signal: {db: 60, nonzeros: 32768, dof: 5}}}
    solvers: [ipn: {c: 1e-6, mu_1: 1e-6, delta: 0}]
  - name: 60 dB, s=128
    data: {generator: {dct_signal: {db: 60, nonzeros: 32768, dof: 5}}}
    solvers: [irpnm]
    trials: 2
  - name: 80 dB, s=64
    data: {generator: {dct_signal: {db: 80, nonzeros: 16384, dof: 5}}}
    solvers: [ipn: {c: 1e-7, mu_1: 1e-7, delta: 0}]
  - name: 80 dB, s=64
    data: {generator: {dct_signal: {db: 80, nonzeros: 16384, dof: 5}}}
    solvers: [irpnm]
    trials: 2
  - name: 80 dB, s=128
    data: {generator: {dct_signal: {db: 80, nonzeros: 32768, dof: 5}}}
    solvers: [ipn: {c: 1e-7, mu_1: 1e-7, delta: 0}]
  - name: 80 dB, s=128
    data: {generator: {dct_signal: {db: 80, nonzeros: 32768, dof: 5}}}
    solvers: [irpnm]
    trials: 2
