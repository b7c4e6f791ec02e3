description: A short run of the methods of all three papers. It needs no download.
about: {part: First look, minutes: 0.37}
loss: logistic
tol: [1e-4, 1e-8]
solvers:
  - fista
  - sparsa
  - cgd
  - newglmnet
  - irpn: {rho: [0, 0.5, 1]}
  - irpn_ws
problems:
  - data: {name: wdbc, standardize: true}
    penalty: {l1: 1e-2}
  - data:
      generator: {sparse_logistic: {samples: 500, features: 2000, density: 0.02, support: 40}}
    penalty: {l1: {of_max: 0.1}}
    solvers:  # the variants that produced the tables of the IRPN paper
      - fista: {variant: as_run}
      - sparsa: {variant: as_run}
      - cgd: {variant: as_run}
      - newglmnet: {variant: as_run}
      - irpn: {variant: as_run, rho: [0, 0.5, 1]}
      - irpn_ws  # proxbench's own solver, which has no variants
  - name: Student's t, 20 dB
    data: {generator: {dct_signal: {n: 2048, db: 20}}}
    loss: {student_t: {nu: 0.25}}
    penalty: {l1: {of_max: 0.1}}
    start: adjoint
    tol: 1e-5
    solvers: [fista, sparsa, ipn: {c: 0.05}, irpnm, gipn, split_newton]
  - data: {name: wdbc, standardize: true, head: 400}
    penalty: {l1: 5e-3, fused: 5e-3}
    tol: 1e-6
    solvers: [sepqn, pqn, admm, scd]
  - data: {name: wdbc, standardize: true}
    penalty: {l1: 2e-4}  # weak enough that the quasi-Newton methods fill their L-BFGS memory
    tol: 1e-8
    solvers: [sepqn, pqn]
  - name: wdbc to degree 2, lasso
    data: {name: wdbc, head: 100, rescale: true, polynomial: 2}
    loss: squared
    penalty: {l1: {of_max: 0.003}}
    tol: 1e-6
    solvers: [ssnal, irpnm]
