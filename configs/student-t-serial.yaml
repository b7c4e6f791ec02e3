description: >-
  The first rows of the IPN paper's Tables 2 and 3, in wall time. Run this config alone, on an idle
  machine.
about: {paper: ipn, part: Further, minutes: 9}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 10
repeats: 1
limits: {seconds: 1800, iterations: 1000}
table: [objective, outer, ops, seconds]
plots: [{x: seconds, panels: problems}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers:
      - ipn: &ipn
          label: IPN
          c: 0.05
          max_cg: 50
          warm_start: false
          precondition: false
          recycle: false
      - &irpnm {irpnm: {precondition: false, recycle: false}}
      - gipn
  - name: 60 dB, s=64
    data: {generator: {dct_signal: {db: 60, nonzeros: 16384, dof: 5}}}
    loss: {student_t: {nu: 0.2}}
    penalty: {group: {weight: {of_max: 0.1}, size: 256}}
    solvers: [ipn: {<<: *ipn, label: "IPN, less damped", c: 1e-6, mu_1: 1e-6, delta: 0}, *irpnm]
