description: >-
  Table 2 of the IPN paper, reduced to n = 1,024. At 20 dB it runs all three of the paper's
  algorithms.
about: {paper: ipn, part: Table 2, minutes: 0.9, programme: quick}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
table: [objective, residual, outer, ops, seconds]
plots: [{x: seconds}, {x: ops}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {n: 1024, db: 20}}}
    solvers:
      - ipn:
          <<: &plain {max_cg: 50, warm_start: false, precondition: false, recycle: false}
          c: 0.05
          algorithm: [1, 2, 3]
      - &irpnm {irpnm: {precondition: false, recycle: false}}
      - gipn
      - fista
      - split_newton
  - name: 40 dB
    data: {generator: {dct_signal: {n: 1024, db: 40}}}
    solvers: [ipn: {<<: *plain, c: 0.01}, *irpnm, gipn, fista, split_newton]
    trials: 2
  - name: 60 dB
    data: {generator: {dct_signal: {n: 1024, db: 60}}}
    solvers: [ipn: {<<: *plain, c: 1e-3, mu_1: 1e-2}, *irpnm, fista, split_newton]
  - name: 80 dB
    data: {generator: {dct_signal: {n: 1024, db: 80}}}
    solvers: [ipn: {<<: *plain, c: 3e-4, mu_1: 1e-3}, *irpnm, fista, split_newton]
