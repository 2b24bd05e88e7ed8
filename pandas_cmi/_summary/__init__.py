"""Results as a person reads them. `tables.py` lays each kind out, and `report.py` prints it."""
