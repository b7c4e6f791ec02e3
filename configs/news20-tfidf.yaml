description: The same protocol, as written, on a text set of rcv1's size. No paper has these numbers.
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
