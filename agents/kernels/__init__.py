"""Hot functions that are written once, and the three ways of running them."""
