description: Table 2 of the IRPN paper, with the solvers as its text states them.
about: {paper: irpn, part: Table 2, minutes: 0.25, programme: quick}
data: {name: colon-cancer, normalize: rows}
loss: logistic
penalty: {l1: 5e-4}
start: [zeros, {gaussian: 10}]
tol: [1e-4, 1e-6, 1e-8]
solvers:
  - fista
  - sparsa
  - cgd
  - newglmnet
  - irpn: {rho: [0, 0.5, 1]}
