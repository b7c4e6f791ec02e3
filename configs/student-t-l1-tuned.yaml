description: IPN and IRPNM in Table 2 of Zhu at 20 and 40 dB, with nine settings of each tried at n = 4,096.
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 2
repeats: 1
limits: {seconds: 600}
solvers:
  - ipn: {tune: {c: [1e-3, 1e-2, 5e-2], mu_1: [1e-3, 1e-2, 1e-1]}}
  - irpnm: {tune: {a: [1e-4, 1e-3, 1e-2], penalty_0: [50, 200, 1000]}}
table: [objective, residual, outer, ops]
plots: [{x: ops}]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    tuning:
      data: {generator: {dct_signal: {n: 4096, db: 20}}}
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    tuning:
      data: {generator: {dct_signal: {n: 4096, db: 40}}}
