"""Further terms for the fit of one column. `search.py` chooses; the other modules propose."""
