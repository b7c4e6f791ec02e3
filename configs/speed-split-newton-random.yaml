description: >-
  The solver split_newton on 100 random Student's t problems. None of them was used to design the
  solver.
about: {part: Speed, minutes: 1}
data: {plugin: plugins/signals.py:any_signal}
loss: {student_t: {nu: 0.2}}
start: adjoint
tol: 1e-5
repeats: 1
solvers: [split_newton]
table: [ops, seconds]
plots: [{x: ops}]
problems:
  - {name: l1, seed: 2000, trials: 60, loss: student_t, penalty: {l1: {of_max: 0.1}}}
  - {name: groups of 4, seed: 2060, trials: 20, penalty: {group: {weight: {of_max: 0.1}, size: 4}}}
  - {name: groups of 32, seed: 2080, trials: 20, penalty: {group: {weight: {of_max: 0.1}, size: 32}}}
