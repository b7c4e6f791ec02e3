description: >-
  Table 2 of the IRPN paper, on colon-cancer.
  The solvers use the variant as_run, which is based on the authors' code.
about: {paper: irpn, part: Table 2, minutes: 0.25, programme: quick}
# The authors scaled each row to unit length, although the paper does not say so.
data: {name: colon-cancer, normalize: rows}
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
