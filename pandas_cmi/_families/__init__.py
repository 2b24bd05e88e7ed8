"""Many tests as one family: their schedule, correction, prescreen and selection, and who runs them.

A single test is a family of one. `schedule.run_family` is the top, and `job.py` chooses the method.
"""
