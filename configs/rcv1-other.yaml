description: Table 3(a) of Yue, Zhou and So, on other documents of rcv1's corpus.
extends: rcv1
data: {name: rcv1-other}
start: zeros
repeats: 1
