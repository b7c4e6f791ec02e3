description: >-
  The solver split_newton against tuned competitors. The problems are those of the IPN paper, at
  n = 16,384.
about: {part: Speed, minutes: 5}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 3
repeats: 1
tuning: {trials: 1}
limits: {ops: 100000}
table: [objective, ops, seconds]
plots: [{x: seconds}]
# Each competitor is tuned over nine settings on another instance. split_newton uses its defaults.
problems:
  - name: l1, 20 dB
    data: {generator: {dct_signal: {n: 16384, db: 20}}}
    solvers:
      - split_newton
      - ipn: {tune: {c: [0.01, 0.05, 0.25], mu_1: [0.01, 0.1, 1]}}
      - irpnm: {tune: {a: [1e-5, 1e-4, 1e-3], penalty_0: [40, 200, 1000]}}
      - &gipn
        gipn: {inner: proximal_gradient, tune: {eta: [0.1, 0.5, 0.9], shift: [1.001, 1.5, 3]}}
      - &fista
        fista: {tune: {lipschitz_factor: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1.25]}}
  - name: l1, 60 dB
    data: {generator: {dct_signal: {n: 16384, db: 60}}}
    solvers:
      - split_newton
      - ipn: {tune: {c: [1e-4, 1e-3, 1e-2], mu_1: [1e-3, 1e-2, 0.1]}}
      - irpnm: {tune: {a: [1e-6, 1e-5, 1e-4], penalty_0: [1e3, 1e4, 1e5]}}
      - *gipn
      - *fista
  - name: groups, 60 dB
    data: {generator: {dct_signal: {n: 16384, db: 60, nonzeros: 1024, dof: 5}}}
    loss: {student_t: {nu: 0.2}}
    penalty: {group: {weight: {of_max: 0.1}, size: 256}}
    solvers:
      - split_newton
      - ipn: {delta: 0, tune: {c: [1e-8, 1e-7, 1e-6], mu_1: [1e-8, 1e-7, 1e-6]}}
      - irpnm: {tune: {a: [1e-9, 1e-8, 1e-7], penalty_0: [1e6, 1e7, 1e8]}}
