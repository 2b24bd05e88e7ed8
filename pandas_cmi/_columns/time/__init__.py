"""From a column or an index to rows in time order, and to lagged copies of columns."""
