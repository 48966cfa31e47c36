"""Positions to work on: written, drawn at random, and solver-labelled."""
