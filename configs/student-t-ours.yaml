# Superseded by student-t-l1-tuned and student-t-group-tuned.
description: >-
  The solver split_newton on Tables 2 and 3 of the IPN paper. It runs with its default options.
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
repeats: 1
clock: cpu
solvers: [split_newton]
table: [objective, residual, ops]
plots: [{x: ops}]
problems:
  - {name: 20 dB, data: {generator: {dct_signal: {db: 20}}}, trials: 5}
  - {name: 40 dB, data: {generator: {dct_signal: {db: 40}}}, trials: 5}
  - {name: 60 dB, data: {generator: {dct_signal: {db: 60}}}, trials: 2}
  - {name: 80 dB, data: {generator: {dct_signal: {db: 80}}}, trials: 2}
  - &groups
    name: 60 dB, s=64
    data: {generator: {dct_signal: {db: 60, nonzeros: 16384, dof: 5}}}
    loss: {student_t: {nu: 0.2}}
    penalty: {group: {weight: {of_max: 0.1}, size: 256}}
    trials: 10
  - <<: *groups
    name: 60 dB, s=128
    data: {generator: {dct_signal: {db: 60, nonzeros: 32768, dof: 5}}}
  - <<: *groups
    name: 80 dB, s=64
    data: {generator: {dct_signal: {db: 80, nonzeros: 16384, dof: 5}}}
  - <<: *groups
    name: 80 dB, s=128
    data: {generator: {dct_signal: {db: 80, nonzeros: 32768, dof: 5}}}
