"""Layer 2, columns: labels and dtypes become positions, arrays and codes. pandas ends here."""
