description: IRPN-WS on tall least squares, where the peers can form A'A once.
about: {part: Speed, minutes: 0.5}
loss: squared
penalty: {l1: {of_max: 0.01}}
tol: 1e-8
solvers: [irpn_ws, skglm, glmnet, adelie]
limits: {seconds: 5}
table: [objective, nnz, seconds, ratio]
plots: [{x: seconds}]
problems:
  - name: dense 20,000 x 100
    data: {generator: {sparse_logistic: {samples: 20000, features: 100, density: 1, support: 50}}}
  - data: ijcnn1
