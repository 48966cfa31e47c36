"""What every agent stands on: the rules, bitboards, the clock and optional compilation."""
