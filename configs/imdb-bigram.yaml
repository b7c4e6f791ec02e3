description: >-
  Table 4(a) of the IRPN paper, on imdb-bigram in place of news20. The two data sets are of similar
  size.
about: {paper: irpn, part: Table 4, minutes: 2, programme: full}
extends: news20
data: {name: imdb-bigram}
start: zeros
