"""How the rows were sampled. Each module states one assumption, and all that follows from it."""
