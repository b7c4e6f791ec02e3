description: >-
  Figure 2 of the IRPN paper, on news20-tfidf. This substitute data set is about as large as rcv1.
about: {paper: irpn, part: Figure 2, minutes: 0.2, programme: quick}
extends: irpn-figure-2
data: news20-tfidf
