# Superseded by student-t-delta.
description: >-
  Figure 1 of the IPN paper, at n = 16,384. Our additions to the inner solver are switched off.
extends: student-t-delta-short
problems:
  - name: 20 dB
    data: {generator: {dct_signal: {n: 16384, db: 20}}}
    solvers:
      - ipn: &plain
          c: 0.05
          delta: [0, 0.2, 0.4, 0.6, 0.8, 0.95]
          warm_start: false
          precondition: false
          recycle: false
  - name: 40 dB
    data: {generator: {dct_signal: {n: 16384, db: 40}}}
    solvers: [ipn: {<<: *plain, c: 0.01}]
