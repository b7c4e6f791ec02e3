"""Runs a solver that yields steps, on one problem or along a path.

    course     what one pass goes through
    referee    the judged pass: it applies the stopping test and the limits to each step
    spectator  the same, for a black box that shows its iterates
    examiner   measures each iterate for it, as cheaply as the verdict allows
    trace      the rows that such a pass keeps
    stalling   tells a run that has stalled from one that is only slow
    verdict    what that pass finds
    replay     a repeat, which is timed up to the same steps with nothing measured between them
    leftovers  what the trace has put off, which is measured if someone reads it
    run        takes as many passes as the timings need, and makes the results

A solver's events are numbered through a whole pass. A repeat needs only those numbers to know where
to read the clock and where to stop.
"""
