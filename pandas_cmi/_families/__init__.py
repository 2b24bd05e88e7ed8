"""Many tests: threads, executors, correction and selection."""
