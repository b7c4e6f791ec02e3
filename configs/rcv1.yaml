description: >-
  Table 3 of the IRPN paper, on rcv1.
  The solvers use the variant as_run, which is based on the authors' code.
about: {paper: irpn, part: Table 3, minutes: 2, estimated: true, programme: quick}
data: {name: rcv1}
loss: logistic
penalty: {l1: 5e-4}
start: [zeros, {gaussian: 10}]
tol: [1e-4, 1e-6, 1e-8]
solvers:
  - fista: {variant: as_run}
  - sparsa: {variant: as_run}
  - cgd: {variant: as_run}
  - newglmnet: {variant: as_run}
  - irpn: {variant: as_run, rho: [0, 0.5, 1]}
