"""What ``given`` predicts of a column: the fit behind the default test, sizes and means.

`regress.py` is the top. It runs a ridge regression (`ridge/`) on features that all columns share,
adds the terms that one column asks for (`terms/`), and returns a `Fit`.
"""
