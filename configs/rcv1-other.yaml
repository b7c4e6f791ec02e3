description: >-
  Table 3(a) of the IRPN paper, on rcv1-other in place of rcv1. It has other documents from the same
  corpus.
about: {paper: irpn, part: Table 3, minutes: 0.5, programme: quick}
extends: rcv1
data: {name: rcv1-other}
start: zeros
