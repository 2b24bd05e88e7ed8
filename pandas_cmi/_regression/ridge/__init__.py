"""Ridge regression with a penalty for each term, and an effect for each of many levels.

    targets = coefficients @ features + effects[absorbed level] + errors

`Basis` has the features that all columns share, and `Model` those of one column. With penalties, a
model is a `Smoother`; applied to a column, that is a `Solution`. Matrices here have a row for each
feature or target, and a column for each row of the frame. Under sampling weights, all of them are
held times the roots of the weights, so that plain products are weighted sums.
"""
