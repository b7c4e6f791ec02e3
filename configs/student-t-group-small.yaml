description: >-
  Table 3 of the IPN paper, reduced to n = 4,096. One extra problem has a signal whose non-zeros
  form a whole group.
about: {paper: ipn, part: Table 3, minutes: 0.4, programme: quick}
loss: {student_t: {nu: 0.2}}
penalty: {group: {weight: {of_max: 0.1}, size: 256}}
start: adjoint
tol: 1e-5
table: [objective, residual, outer, ops, seconds]
# SpaRSA's residual oscillates, so the plots show the smallest residual so far.
plots: [{x: seconds, best_so_far: true}, {x: ops, best_so_far: true}]
problems:
  - name: 60 dB, s=1
    data: {generator: {dct_signal: {n: 4096, db: 60, nonzeros: 256, dof: 5}}}
    solvers:
      - ipn:
          <<: &plain {max_cg: 50, warm_start: false, precondition: false, recycle: false}
          c: 1e-6
          mu_1: 1e-6
          delta: 0
      - &irpnm {irpnm: {precondition: false, recycle: false}}
      - split_newton
  - name: 60 dB, s=2
    data: {generator: {dct_signal: {n: 4096, db: 60, nonzeros: 512, dof: 5}}}
    solvers: [ipn: {<<: *plain, c: 1e-6, mu_1: 1e-6, delta: 0}, *irpnm, split_newton]
  - name: 80 dB, s=1
    data: {generator: {dct_signal: {n: 4096, db: 80, nonzeros: 256, dof: 5}}}
    solvers: [ipn: {<<: *plain, c: 1e-7, mu_1: 1e-7, delta: 0}, *irpnm, split_newton]
  - name: 80 dB, s=2
    data: {generator: {dct_signal: {n: 4096, db: 80, nonzeros: 512, dof: 5}}}
    solvers: [ipn: {<<: *plain, c: 1e-7, mu_1: 1e-7, delta: 0}, *irpnm, split_newton]
  - name: 20 dB, s=1, one whole group
    data: {generator: {dct_signal: {n: 4096, db: 20, nonzeros: 256, dof: 5, group_size: 256}}}
    solvers: [ipn: {<<: *plain, c: 1e-2}, *irpnm, gipn, fista, sparsa]
