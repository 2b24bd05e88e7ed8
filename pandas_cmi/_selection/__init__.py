"""What drives y: `select.py` keeps the direct columns, and `explain.py` gives all others a role.

In both, a quick additive model proposes (`additive.py`), and the default test decides.
`importance.py` then says how much each direct column matters.
"""
