"""What every player shares: the clock, options, model files, and the never-forfeit guard."""
