"""Samples that a thin box publishes to a broker."""
