"""What ``given`` predicts of a column, and the column with that taken out."""
