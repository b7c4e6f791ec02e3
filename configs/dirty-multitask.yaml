description: >-
  Multi-task classification of 20 newsgroups with SEP-QN and ADMM. The two "dirty models" add a
  nuclear norm or a row-wise norm to the l1 penalty.
about: {paper: sepqn, part: Further, minutes: 0.8}
data:
  name: news20.multiclass
  tasks: one_vs_rest
  head: 3000     # 150 messages from each newsgroup; the other 12,935 are the test set
  columns: 500   # the first words of the vocabulary
  tfidf: true
loss: logistic
intercept: true
problems:
  - name: sparse and of low rank
    penalty: {l1: {of_max: 0.01}, nuclear: {of_max: 0.15}}
  - name: sparse, with shared words
    penalty: {l1: {of_max: 0.01}, rows: {of_max: 0.03}}
tol: 1e-6
solvers: [sepqn: {polish: [true, false]}, admm]
table: [objective, outer, evaluations, zero_share, test_error, seconds]
plots: [{x: seconds, y: gap}, {x: evaluations, y: gap}]
