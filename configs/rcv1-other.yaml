description: Table 3(a) of Yue, Zhou and So, on other documents of rcv1's corpus.
about: {paper: irpn, part: Table 3, minutes: 0.5, programme: quick}
extends: rcv1
data: {name: rcv1-other}
start: zeros
