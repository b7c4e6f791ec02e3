description: >-
  The IRPN paper's comparison of solvers, on news20-tfidf. The solvers follow the paper's text.
  There are no published results for this data set.
about: {paper: irpn, part: Further, minutes: 0.8}
data: {name: news20-tfidf}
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
