"""Layer 1, the pandas face: public functions, the accessor and results frames."""
