"""The parts of `irpn_ws`, from the outside in.

    sets         the outer iterations; `column_sets` and `groups/` choose their sets
    whole        small problems and tall least squares, which need no sets
    screen       bounds the gradient of every column, reading as few of them as is safe
    choice       picks the next set of columns from those bounds
    predictor    guesses the solution at a path's next weight
    newton       the compiled loop of proximal Newton steps on a set, which `restricted` calls
    terms        what that loop asks of the penalty; `penalty` has a separable one's formulas
    models       decides how each quadratic model is minimised: by `sweeps`, or with a `stored`
                 Hessian, which `gram` forms, `secant` keeps up and `active_set` factors
    centring     takes an intercept out of those models
    subset, samples, team    the passes over the set's columns, the samples and the whole matrix
    dense, ordered, shuffle  linear algebra, and searches and shuffles of lists of columns

Throughout, k is the size of the set, D the loss's curvature at each sample, and H = A'D A the
Hessian on the set. lambda is the largest weight of the penalty, and r the residual on the set.
"""
