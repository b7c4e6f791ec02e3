description: The speed-up of IRPN-WS from a second thread, on imdb-bigram.
about: {part: Speed, minutes: 0.2}
data: imdb-bigram
penalty: {l1: 5e-5}
tol: 1e-8
threads: [1, 2]
solvers: [irpn_ws]
table: [nnz, seconds]
