description: >-
  Figure 1 of the IPN paper, at full size. It plots the cost of Algorithm 1 against delta, with our
  additions to the inner solver switched off.
about: {paper: ipn, part: Figure 1, minutes: 38, programme: full}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 3  # the paper uses ten trials
repeats: 1
clock: cpu
limits: {seconds: 1800}
table: [outer, ops, seconds]
plots:
  - {x: delta, y: seconds, panels: problems}
  - {x: delta, y: ops, panels: problems}
  - {x: delta, y: outer, panels: problems}
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers:
      - ipn: &ipn
          c: 0.05
          delta: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
                  0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1]
          max_cg: 50
          warm_start: false
          precondition: false
          recycle: false
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    solvers: [ipn: {<<: *ipn, c: 0.01}]
