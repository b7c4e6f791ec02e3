description: Paths on four more sets. Despite the name, all were used in profiling.
about: {part: Speed, minutes: 4}
extends: speed-paths
data: [colon-cancer, mushrooms, w8a, {name: news20.multiclass, positive: [3, 4, 5, 6], normalize: rows}]
