"""Lines of delimited text: their plain numbers, bit for bit as `float` reads them, and back."""

import numpy as np

from cpython.conversion cimport PyOS_string_to_double
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memchr, memcpy

ctypedef const unsigned char *Text

cdef enum:
    LONGEST = 63  # characters of a number
    DIGITS = 12  # that are written
    WRITTEN = 24  # characters, at most, of a number that is written
    PADDED = 16  # digits of such a number, with its leading zeros
    EXACT = 22  # powers of ten that a double holds exactly
    WIDE = 27  # and that a long double of 64 bits holds

cdef long double wide_tens[WIDE + 1]
cdef double tens[EXACT + 1]
cdef char[10000][4] quartets  # "0000" to "9999"
cdef int power, quartet
wide_tens[0] = 1
for power in range(WIDE):
    wide_tens[power + 1] = 10 * wide_tens[power]
for power in range(EXACT + 1):
    tens[power] = <double>wide_tens[power]
for quartet in range(10000):
    for power in range(4):
        quartets[quartet][3 - power] = c"0" + quartet // <int>tens[power] % 10


def scan(
    bytes text, const int64_t[::1] starts, const int64_t[::1] stops, int separator, int width
):
    """The numbers of shape (width, lines), NaN for any other cell, and each line's count of cells.

    A line is text[start:stop]. With a space as the separator, runs of spaces and tabs separate.
    A line that needs more than splitting, as with quotes, has no numbers and a count of -1.
    """
    cdef Py_ssize_t line, count = len(starts), size = len(text)
    if len(stops) != count:
        raise ValueError("each line needs a start and a stop")
    values, lengths = np.full((width, count), np.nan), np.empty(count, np.int64)
    cdef double[:, ::1] numbers = values
    cdef int64_t[::1] cells = lengths
    cdef Text first = <Text><char *>text
    cdef Text at
    cdef Text end
    cdef Text stop
    cdef int64_t column
    for line in range(count):
        if not 0 <= starts[line] <= stops[line] <= size:
            raise ValueError("a line lies outside the text")
        at, stop, column = first + starts[line], first + stops[line], 0
        if not is_simple(at, stop, separator):
            cells[line] = -1
            continue
        while at < stop or (at == stop and column and separator != c' '):
            end = at
            if separator == c' ':
                while end < stop and end[0] > c' ':
                    end += 1
            else:
                while end < stop and end[0] != separator:
                    end += 1
            if end > at or separator != c' ':
                if column < width:
                    numbers[column, line] = number(at, end)
                column += 1
            at = end + 1
        cells[line] = column
    return values, lengths


cdef bint is_simple(Text at, Text stop, int separator) noexcept:
    if separator != c' ':
        return memchr(at, c'"', stop - at) == NULL
    while at < stop:
        if not (c'+' <= at[0] <= c':' or at[0] in b"eE \t"):
            return False
        if stop - at > 2 and at[0] == c' ' and at[1] == c'-' and at[2] == c' ':
            return False
        at += 1
    return True


cdef double number(Text at, Text end) except? -1:
    """A sign, digits with perhaps a point, and perhaps an exponent; else NaN."""
    while at < end and at[0] == c' ':
        at += 1
    while at < end and (end - 1)[0] == c' ':
        end -= 1
    if not 0 < end - at <= LONGEST:
        return NAN
    cdef Text start = at
    cdef uint64_t digits = 0
    cdef int seen = 0, significant = 0, point = -1, exponent = 0, sign = 1
    at += at[0] in b"+-"
    while at < end:
        if c'0' <= at[0] <= c'9':
            significant += significant > 0 or at[0] != c'0'
            digits, seen = 10 * digits + (at[0] - c'0'), seen + 1
        elif at[0] == c'.' and point < 0:
            point = seen
        else:
            break
        at += 1
    if seen and end - at > 1 and at[0] in b"eE":
        sign = -1 if at[1] == c'-' else 1
        at += 1 + (at[1] in b"+-" and end - at > 2)
        while at < end and c'0' <= at[0] <= c'9' and exponent < 10000:
            exponent = 10 * exponent + (at[0] - c'0')
            at += 1
    if not seen or at < end:
        return NAN
    exponent = sign * exponent - (seen - point if point >= 0 else 0)
    cdef double size = scaled(digits, exponent) if significant <= 19 else NAN
    if size == size:
        return -size if start[0] == c'-' else size
    cdef char copy[LONGEST + 1]
    memcpy(copy, start, end - start)
    copy[end - start] = 0
    return PyOS_string_to_double(copy, NULL, NULL)


cdef double scaled(uint64_t digits, int exponent) noexcept:
    """digits * 10 ** exponent, correctly rounded, or NaN where that takes more work."""
    if digits < (<uint64_t>1) << 53 and abs(exponent) <= EXACT:
        # Both numbers are exact, so there is one rounding.
        return digits * tens[exponent] if exponent >= 0 else digits / tens[-exponent]
    if LDBL_MANT_DIG != 64 or abs(exponent) > WIDE:
        return NAN
    cdef long double near = digits
    near = near * wide_tens[exponent] if exponent >= 0 else near / wide_tens[-exponent]
    # A second rounding is harmless unless the first has ended beside a tie.
    cdef long double margin = near / ((<uint64_t>1) << 62)
    return <double>near if <double>(near - margin) == <double>(near + margin) else NAN


def rounded_lines(const double[:, ::1] columns, list labels):
    """CSV lines from an array of shape (columns, lines), with 12 digits, and nothing for NaN.

    `labels` has for each column None, or the list of bytes of which its values are indices.
    """
    cdef Py_ssize_t line, column, room = 0, width = columns.shape[0]
    cdef double value
    cdef bytes label
    if len(labels) != width:
        raise ValueError("each column needs its labels, or None")
    for names in labels:
        room += 1 + (WRITTEN if names is None else max(map(len, names), default=0))
    text = np.empty(2 * PADDED + room * columns.shape[1], np.uint8)
    cdef unsigned char[::1] buffer = text
    cdef char *at = <char *>&buffer[0]
    for line in range(columns.shape[1]):
        for column in range(width):
            value = columns[column, line]
            if labels[column] is not None:
                if not 0 <= value < len(labels[column]):
                    raise ValueError("a label's index is out of range")
                label = labels[column][<Py_ssize_t>value]
                memcpy(at, <char *>label, len(label))
                at += len(label)
            elif value == value:
                at = write_number(at, value)
            at[0] = c"," if column + 1 < width else c"\n"
            at += 1
    return text[: at - <char *>&buffer[0]].tobytes()


cdef char *write_number(char *at, double value) noexcept nogil:
    """Write as %.12g does, but many times as fast, and return the end. It may overshoot that."""
    cdef double size = fabs(value)
    cdef int whole = 1, decimals = 0, k
    cdef char[2 * PADDED] text
    if size != 0 and not 1e-4 <= size < 9e11:
        return at + snprintf(at, WRITTEN, "%.12g", value)
    while size >= tens[whole]:
        whole += 1
    cdef uint64_t digits = <int64_t>size
    if digits != size:
        decimals = DIGITS - whole
        while size * tens[decimals] < tens[DIGITS - 1]:
            decimals += 1
        digits = <int64_t>(size * tens[decimals] + 0.5)
        whole += digits >= tens[whole + decimals]
    for k in range(0, PADDED, 4):
        memcpy(&text[PADDED - 4 - k], quartets[digits % 10000], 4)
        digits //= 10000
    at[0] = c"-"
    at += value < 0
    memcpy(at, &text[PADDED - decimals - whole], PADDED)
    at[whole] = c"."
    memcpy(at + whole + 1, &text[PADDED - decimals], PADDED)
    while decimals and at[whole + decimals] == c"0":
        decimals -= 1
    return at + whole + decimals + (decimals > 0)
