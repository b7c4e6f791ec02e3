description: Table 4(a) of Yue, Zhou and So, on a stand-in of news20's size.
about: {paper: irpn, part: Table 4, minutes: 2, programme: full}
extends: news20
data: {name: imdb-bigram}
start: zeros
