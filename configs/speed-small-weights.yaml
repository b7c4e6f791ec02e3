description: >-
  IRPN-WS against SSNAL on the lasso with small penalty weights. The features are polynomial, as in
  the experiments of Li, Sun and Toh.
about: {part: Speed, minutes: 0.5}
data:
  - {name: bodyfat_scale, rescale: true, polynomial: 7}
  - {name: housing_scale, rescale: true, polynomial: 7}
  - {plugin: plugins/diabetes.py:diabetes, rescale: true, polynomial: 6}  # needs scikit-learn
  - {name: heart_scale, rescale: true, polynomial: 5}
loss: squared
penalty: {l1: {of_max: [1e-3, 1e-4]}}
stop: duality_gap
solvers: [irpn_ws, ssnal]
repeats: 3
limits: {seconds: 20}
table: [objective, nnz, inner, seconds]
plots: [{x: seconds, y: duality_gap}]
