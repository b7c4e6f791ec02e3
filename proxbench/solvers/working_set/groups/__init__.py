"""`irpn_ws` on disjoint l2 groups, alone or with l1.

    sets      chooses working sets of groups
    terms     the penalty on such a set, as the Newton loop asks it
    blocks    the formulas of one group
    sweeps    block coordinate descent on the model, with no Hessian formed
    stored    the same with a stored Hessian, and Newton steps on the groups that are not zero

With several tasks, a group holds whole rows of x, and the model is always swept.
"""
