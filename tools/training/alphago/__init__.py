"""The AlphaGo pipeline: `labels` from the solver, then the stages of `trainer`."""
