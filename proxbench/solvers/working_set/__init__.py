"""The parts of `irpn_ws`, from the outside in.

    screen      bounds the gradient of every column, reading as few of them as is safe
    choice      picks the next working set from those bounds
    restricted  proximal Newton on that set
    models      decides how each quadratic model is minimised: by `sweeps`, or with a `stored`
                Hessian that `gram` forms
    centring    takes an intercept out of those models
    subset, samples, team   the passes over the set's columns and over the samples
    ordered, shuffle        searches and shuffles of lists of columns

Throughout, k is the size of the set, D the loss's curvature at each sample, and H = A'D A the
Hessian on the set. lambda is the largest l1 weight, and r the residual on the set.
"""
