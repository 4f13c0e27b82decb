"""The reader of text with one row to a line. The first lines decide the layout, and every later one must fit it."""

from quadmeter.errors import InputError, LimitError
from quadmeter.files import lvm
from quadmeter.files.decoding import normalise
from quadmeter.files.dialect import Lines
from quadmeter.files.heuristics import is_empty
from quadmeter.files.layout import find_layout
from quadmeter.files.model import Content, ReadOptions, Table
from quadmeter.files.rows import read_rows
from quadmeter.files.scopes import scope_layout
from quadmeter.files.variables import orient

_HEAD_LINES = 400
_HEAD_BYTES = 2**16
_LONGEST_FIRST_LINE = 2**21
_MOST_HEAD_CELLS = 2**17


def text_table(content: Content, options: ReadOptions, max_bytes: int) -> Table:
    """Read delimited text, a LabVIEW file or an oscilloscope's CSV into a table."""
    content, encoding = normalise(content, options.encoding)
    lines = _head(content, encoding, options.skip_lines)
    if lines[0][1].startswith(lvm.MAGIC):
        content, layout = lvm.lvm_layout(content, encoding, options)
    else:
        layout = scope_layout(lines) or find_layout(lines, options)
    values, notices = read_rows(content, encoding, layout, max_bytes)
    names = layout.names
    if not len(values):
        raise InputError(f"No row of numbers follows line {layout.line}.")
    if not any(names) and "text" not in layout.kinds:
        values = orient(values[:, :-1] if layout.kinds[-1] == "blank" and is_empty(values[:, -1]) else values, options)
        names = ("",) * values.shape[1]
    elif options.transpose:
        raise InputError(f"Line {layout.line}: a table with names or text cannot be transposed.", "transpose")
    return Table(values, names, layout.line, layout.remarks, layout.notices + notices)


def _head(content: Content, encoding: str, skip: int) -> Lines:
    """Return the first lines that are not blank: enough to get past any title, and few when they are long."""
    lines: Lines = []
    begin = at = size = 0
    while begin < len(content) and len(lines) < _HEAD_LINES and (size < _HEAD_BYTES or len(lines) < 4):
        end = content.find(b"\n", begin) + 1 or len(content)
        at += 1
        if end - begin > _LONGEST_FIRST_LINE:
            raise LimitError(f"Line {at} is longer than {_LONGEST_FIRST_LINE:,} bytes. Save one shot to a line.")
        if at > _HEAD_BYTES:
            raise InputError(f"No rows were found in the first {_HEAD_BYTES:,} lines.")
        if at > skip and (line := content[begin:end].decode(encoding, "replace").strip("\r\n\ufeff")).strip():
            lines.append((at, line))
            size += len(line)
        begin = end
    if not lines:
        raise InputError(f"The file is empty after line {skip}." if skip else "The file is empty.")
    if sum(max(len(line.split()), *map(line.count, ",;|\t")) for _, line in lines) > _MOST_HEAD_CELLS:
        raise LimitError(f"The first lines hold more than {_MOST_HEAD_CELLS:,} cells. Save one shot to a line.")
    if lines[0][1].lstrip().startswith(('{"', "[[")) or lines[0][1].strip() in ("{", "["):
        raise InputError("The file seems to be JSON. Save the shots as a table, or send them as a JSON request.")
    return lines
