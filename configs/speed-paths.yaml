description: Paths of 50 l1 weights, by IRPN-WS and by the peers that have a routine for them.
about: {part: Speed, minutes: 7}
loss: logistic
data: [leu, ijcnn1, a9a, news20-tfidf, rcv1-other]
penalty: {l1: {path: {count: 50, down_to: 0.01}}}
tol: 1e-6
limits: {seconds: 2}
table: [nnz, residual, seconds, ratio]
problems:
  - solvers: [irpn_ws, skglm, celer, glmnet, adelie]
  - solvers: [irpn_ws, skglm, glmnet, adelie] # celer has no intercept
    intercept: true
