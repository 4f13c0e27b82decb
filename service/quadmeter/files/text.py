"""Text with one row to a line."""

import io

import numpy as np

from quadmeter.files.model import Content, ReadOptions, Table


def text_table(content: Content, options: ReadOptions, max_bytes: int) -> Table:
    values = np.loadtxt(io.BytesIO(content), delimiter=options.delimiter or ",", ndmin=2)
    return Table(values, ("",) * values.shape[1])
