"""The one fit: a ridge regression of a column on ``given``, judged on rows that it has not seen.

All matrices here have a row for each feature or target, and a column for each row of the frame.
"""
