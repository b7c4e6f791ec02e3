description: >-
  Figure 2 of the IRPN paper, on rcv1 and news20. It plots the residual of IRPN against outer
  iterations and against time.
about: {paper: irpn, part: Figure 2, minutes: 1, estimated: true, programme: quick}
data: [rcv1, news20]
loss: logistic
penalty: {l1: 5e-4}
tol: 1e-8
# By default, the variant as_run stops part-way through its last outer iteration. That would hide
# how much the whole iteration reduces the residual.
solvers: [irpn: {variant: as_run, stop_inside: false, rho: [0, 0.5, 1]}]
table: [outer, inner, order, seconds]
plots: [panels: [x: outer, {x: seconds, iterates: all}]]
