"""The pandas face: public functions, the accessor and results frames."""
