"""From an `Agent` to the bytes of one file. Nothing here runs the agent."""
