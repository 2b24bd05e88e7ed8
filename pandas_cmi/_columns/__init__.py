"""Labels and dtypes become positions, arrays and codes. Nothing here knows of tests."""
