description: Figure 2 of Yue, Zhou and So, on a stand-in of rcv1's size.
about: {paper: irpn, part: Figure 2, minutes: 0.2, programme: quick}
extends: irpn-figure-2
data: news20-tfidf
