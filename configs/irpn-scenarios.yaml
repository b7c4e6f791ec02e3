description: >-
  The convergence rate of IRPN on small generated problems. They cover the four scenarios of Fact 3
  in the IRPN paper.
about: {paper: irpn, part: Fact 3, minutes: 0.1, programme: quick}
# With a tighter tolerance, the last quadratic step reaches rounding error, which hides the rate.
tol: 1e-8
solvers: [irpn: {rho: [0, 0.5, 1]}]
table: [objective, outer, order]
plots: [{x: outer}]
# In scenarios S2 to S4 there are more coefficients than samples, so f is not strongly convex.
problems:
  - name: S1, strongly convex
    data: {generator: {sparse_logistic: {samples: 200, features: 20, density: 1, support: 8}}}
    loss: squared
    penalty: {l2: {of_max: 0.2}, fused: {of_max: 0.05}}
  - name: S2, polyhedral
    data: &wide {generator: {sparse_logistic: {samples: 40, features: 64, density: 1, support: 16}}}
    penalty: {l1: {of_max: 0.3}, bounds: {lower: -2, upper: 2}}
  - name: S3, groups with p = 1.5
    data: *wide
    penalty: {group: {weight: {of_max: 0.5}, size: 4, norm: 1.5}}
  - name: S3, groups with p = inf
    data: *wide
    penalty: {group: {weight: {of_max: 0.8}, size: 4, norm: inf}}
  - name: S4, nuclear norm
    data: *wide  # each row is a linear measurement of an 8 x 8 matrix
    penalty: {nuclear: {weight: {of_max: 0.8}, columns: 8}}
