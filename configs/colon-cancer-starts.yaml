description: Table 2(b) of Yue, Zhou and So from twenty random starts, whose range judges its counts.
extends: colon-cancer
start: {gaussian: 10}
trials: 20
repeats: 1
