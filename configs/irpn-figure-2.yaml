description: Figure 2 of Yue, Zhou and So, the residual of IRPN against outer iterations and time.
about: {paper: irpn, part: Figure 2, minutes: 1, estimated: true, programme: quick}
data: [rcv1, news20]
loss: logistic
penalty: {l1: 5e-4}
tol: 1e-8
# as_run ends inside its last step, which would hide how far that step falls.
solvers: [irpn: {variant: as_run, stop_inside: false, rho: [0, 0.5, 1]}]
table: [outer, inner, order, seconds]
plots: [panels: [x: outer, {x: seconds, iterates: all}]]
