"""Shots from files as people and instruments save them. The format is told from the content."""

from quadmeter.files.formats import read_shots
from quadmeter.files.model import ReadOptions, Shots

__all__ = ["ReadOptions", "Shots", "read_shots"]
