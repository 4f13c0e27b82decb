"""Reading shots from files as people and instruments save them.

`formats` tells the format from the content. `text` or `variables` then turns the file into a `Table` of numbers, and
`columns` decides which of its columns are quadratures and which are phases. Where a file can be read in two ways, it is
refused with the option that settles it, or read with a warning.
"""

from quadmeter.files.formats import read_shots
from quadmeter.files.model import ReadOptions, Shots

__all__ = ["ReadOptions", "Shots", "read_shots"]
