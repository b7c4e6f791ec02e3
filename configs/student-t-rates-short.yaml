# Superseded by student-t-rates.
description: >-
  Figure 2 of the IPN paper, at 20 and 40 dB and full size. The paper states its constants only for
  these two dynamic ranges.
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
