description: >-
  The effect of our additions to the inner solvers of IPN and IRPNM. The problems have n = 16,384.
about: {paper: ipn, part: Further, minutes: 0.5}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
repeats: 1
limits: {ops: 100000}
table: [objective, outer, ops]
plots: [{x: ops}]
problems:
  - name: l1, 20 dB
    data: {generator: {dct_signal: {n: 16384, db: 20}}}
    solvers:
      - ipn: {c: 0.05}
      - ipn: {c: 0.05, <<: &plain_ipn {warm_start: false, precondition: false, recycle: false}}
      - irpnm
      - irpnm: &plain_irpnm {precondition: false, recycle: false}
  - name: l1, 40 dB
    data: {generator: {dct_signal: {n: 16384, db: 40}}}
    solvers: [ipn: {c: 0.01}, ipn: {c: 0.01, <<: *plain_ipn}, irpnm, irpnm: *plain_irpnm]
  - name: l1, 60 dB
    data: {generator: {dct_signal: {n: 16384, db: 60}}}
    solvers:
      - ipn: {c: 1e-3, mu_1: 1e-3}
      - ipn: {c: 1e-3, mu_1: 1e-3, <<: *plain_ipn}
      - irpnm
      - irpnm: *plain_irpnm
  - name: groups, 60 dB
    data: {generator: {dct_signal: {n: 16384, db: 60, nonzeros: 1024, dof: 5}}}
    loss: {student_t: {nu: 0.2}}
    penalty: {group: {weight: {of_max: 0.1}, size: 256}}
    solvers:
      - ipn: {c: 1e-6, mu_1: 1e-6, delta: 0}
      - ipn: {c: 1e-6, mu_1: 1e-6, delta: 0, <<: *plain_ipn}
      - irpnm: {a: 1e-7, penalty_0: 1e6}
      - irpnm: {a: 1e-7, penalty_0: 1e6, <<: *plain_irpnm}
