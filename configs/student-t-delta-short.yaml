# Superseded by student-t-delta.
description: >-
  Figure 1 of the IPN paper, with six values of delta and two trials. The problems have the full
  size.
extends: student-t-delta
trials: 2
repeats: 1
clock: cpu
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {db: 20}}}
    solvers: [ipn: {c: 0.05, delta: &all [0, 0.2, 0.4, 0.6, 0.8, 0.95]}]
  - name: 40 dB
    data: {generator: {dct_signal: {db: 40}}}
    solvers: [ipn: {c: 0.01, delta: *all}]
