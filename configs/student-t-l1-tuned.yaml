description: Table 2 of Zhu at full size, with nine settings of each solver tried at n = 16,384.
about: {paper: ipn, part: Table 2, minutes: 18, programme: full}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 2
repeats: 1
clock: cpu
limits: {seconds: 1800, ops: 100000}
table: [objective, residual, outer, ops, seconds]
plots: [{x: ops, panels: problems, columns: 2}]
# A wider range of the signal needs less damping, so the grids of IPN and IRPNM move with it.
# At 20 and 40 dB they hold the papers' own constants. Our split_newton keeps its one default.
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    tuning: {data: {generator: {dct_signal: {n: 16384, db: 20}}}, trials: 1}
    solvers:
      - ipn: {tune: {c: [0.01, 0.05, 0.25], mu_1: [0.01, 0.1, 1]}}
      - irpnm: {tune: {a: [1e-5, 1e-4, 1e-3], penalty_0: [40, 200, 1000]}}
      - &fista
        fista: {tune: {lipschitz_factor: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1.25]}}
      - split_newton
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    tuning: {data: {generator: {dct_signal: {n: 16384, db: 40}}}, trials: 1}
    solvers:
      - ipn: {tune: {c: [2e-3, 0.01, 0.05], mu_1: [0.01, 0.1, 1]}}
      - irpnm: {tune: {a: [1e-5, 1e-4, 1e-3], penalty_0: [200, 1000, 5000]}}
      - *fista
      - split_newton
  - name: 60 dB
    data: {generator: {dct_signal: {db: 60}}}
    tuning: {data: {generator: {dct_signal: {n: 16384, db: 60}}}, trials: 1}
    solvers:
      - ipn: {tune: {c: [1e-4, 1e-3, 1e-2], mu_1: [1e-3, 1e-2, 0.1]}}
      - irpnm: {tune: {a: [1e-6, 1e-5, 1e-4], penalty_0: [1e3, 1e4, 1e5]}}
      - *fista
      - split_newton
  - name: 80 dB
    data: {generator: {dct_signal: {db: 80}}}
    trials: 1
    tuning: {data: {generator: {dct_signal: {n: 16384, db: 80}}}, trials: 1}
    solvers:
      - ipn: {tune: {c: [1e-5, 1e-4, 1e-3], mu_1: [1e-4, 1e-3, 1e-2]}}
      - irpnm: {tune: {a: [1e-7, 1e-6, 1e-5], penalty_0: [1e4, 1e5, 1e6]}}
      - *fista
      - split_newton
