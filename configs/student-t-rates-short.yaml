# Outdone by student-t-rates.
description: Figure 2 of Zhu at full size, but at 20 and 40 dB, where he states his constants.
extends: student-t-rates
repeats: 1
table: [objective, outer, ops, order, acceleration]
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers: [ipn: {c: 0.05, delta: &all [0, 0.5, 0.95]}]
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    solvers: [ipn: {c: 0.01, delta: *all}]
