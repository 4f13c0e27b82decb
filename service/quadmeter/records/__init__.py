"""Shots that were taken on a real bench: cleaning, calibration, checks, and estimates without a plan."""
