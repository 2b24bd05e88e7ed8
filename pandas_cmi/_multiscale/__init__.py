"""The default test. `test.py` is the top, and names the module of each step."""
