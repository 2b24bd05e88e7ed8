"""One test: who trades values with whom, the permuted statistics, stopping and doubts."""
