"""What every layer may use: errors, options, threads and progress bars."""
