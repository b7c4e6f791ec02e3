description: Table 2 of Zhu at its full protocol, with FISTA and our split_newton added.
about: {paper: ipn, part: Table 2, minutes: 420, estimated: true, programme: full}
loss: {student_t: {nu: 0.25}}
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
trials: 10
limits: {seconds: 1800}  # the paper's cap of 1,000 iterations would cut only FISTA short
table: [objective, residual, outer, ops, seconds]
plots: [{x: seconds}, {x: ops}]
# The paper gives c at 20 and 40 dB only. Above that, its mu_1 = 0.1 makes our steps very short,
# so a smaller one runs beside it.
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers: [ipn: {c: 0.05}, irpnm, gipn, fista, split_newton]
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    solvers: [ipn: {c: 0.01}, irpnm, gipn, fista, split_newton]
  - name: 60 dB
    data: {generator: {dct_signal: {db: 60}}}
    solvers: [ipn: {c: 1e-3, mu_1: [0.1, 1e-3]}, irpnm, gipn, fista, split_newton]
  - name: 80 dB
    data: {generator: {dct_signal: {db: 80}}}
    solvers: [ipn: {c: 1e-4, mu_1: [0.1, 1e-3]}, irpnm, gipn, fista, split_newton]
