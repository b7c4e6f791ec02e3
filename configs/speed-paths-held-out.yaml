description: The comparison of paths, on data whose paths had no part in IRPN-WS's design.
extends: speed-paths
data: [colon-cancer, mushrooms, w8a, {name: news20.multiclass, positive: [3, 4, 5, 6], normalize: rows}]
limits: {seconds: 5}
