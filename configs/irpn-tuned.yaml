description: >-
  The five solvers of the IRPN paper, with equal tuning. Nine settings of each are tried on separate
  data.
about: {paper: irpn, part: Table 2, minutes: 0.7, programme: quick}
loss: logistic
penalty: {l1: 5e-4}
tol: [1e-4, 1e-6, 1e-8]
solvers:
  - fista: {tune: {lipschitz_factor: [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5]}}
  - sparsa: {tune: {memory: [1, 5, 25], beta: [0.1, 0.25, 0.5]}}
  - cgd: {tune: {order: [random, shuffled, cyclic], sigma: [0.01, 0.1, 0.5]}}
  - newglmnet: {tune: {inner_tol: [1e-3, 1e-2, 0.1], inner_shrink: [0.05, 0.25, 0.5]}}
  - irpn: {rho: [0, 0.5, 1], tune: {eta: [0.1, 0.5, 0.9]}}
plots: [{x: seconds, panels: problems}]
problems:
  - name: colon-cancer
    data: {name: colon-cancer, normalize: rows}
    tuning: {data: {name: leu, normalize: rows}}  # another gene expression data set
  - name: news20-tfidf
    data: {name: news20-tfidf, head: 10000}
    tuning:
      data: {plugin: plugins/held_out.py:held_out_rows, source: news20-tfidf, after: 10000}
      trials: 1
