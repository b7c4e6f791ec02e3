description: >-
  Table 2(b) of the IRPN paper, from 20 random starting points. The published iteration counts are
  compared with the range of ours.
about: {paper: irpn, part: Table 2, minutes: 0.7, programme: quick}
extends: colon-cancer
start: {gaussian: 10}
trials: 20
repeats: 1
clock: cpu
