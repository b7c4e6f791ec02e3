description: Figure 2 of Yue, Zhou and So, on a stand-in of rcv1's size.
extends: irpn-figure-2
data: news20-tfidf
