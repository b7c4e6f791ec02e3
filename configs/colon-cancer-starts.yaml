description: Table 2(b) of Yue, Zhou and So from twenty random starts, whose range judges its counts.
about: {paper: irpn, part: Table 2, minutes: 0.7, programme: quick}
extends: colon-cancer
start: {gaussian: 10}
trials: 20
repeats: 1
clock: cpu
