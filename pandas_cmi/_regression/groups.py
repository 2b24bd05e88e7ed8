"""What ``given`` says about whole groups, each taken as one row."""

from .._columns.column import CompleteColumn, from_numbers, robustly_scaled
from .._common.codes import group_means, rounded


def one_row_a_group(columns: list[CompleteColumn], groups: CompleteColumn) -> list[CompleteColumn]:
    """Numbers become their means. Categories that change inside a group are left out."""
    found = []
    for column in columns:
        if column.is_numeric:
            means = group_means(robustly_scaled(column)[:, None], groups.codes)[:, 0]
            found.append(from_numbers(column.name, rounded(means)))
        elif column.is_function_of(groups):
            found.append(CompleteColumn(column.name, groups.one_for_each(column.codes), None))
    return found
