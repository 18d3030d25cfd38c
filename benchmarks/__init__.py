"""Measurements of speed and accuracy beside a peer."""
