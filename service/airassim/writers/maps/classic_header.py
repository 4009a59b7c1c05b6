"""The byte offsets of a NetCDF file's variables, which the NetCDF library does not expose.

The header is walked field by field, as the NetCDF file format specification lays it out for the
64-bit offset format (CDF-2). Names and attributes are skipped by their stated lengths, so their
content cannot be mistaken for an offset. This is for headers that the library has just written;
`readers.grids.netcdf_checks` checks users' files.
"""

from io import SEEK_CUR, BytesIO

RECORD_COUNT = slice(4, 8)
"""The bytes of the header that hold the number of records."""
_MAGIC = b"CDF\x02"
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8}
"""The size of one value, by type code: byte, char, short, int, float and double."""


def padded_size(size: int) -> int:
    """Round a number of bytes up to a multiple of four, as the format does for every field."""
    return size + -size % 4


def variable_offsets(content: bytes) -> list[int]:
    """Return where each variable's values begin, in the order in which they were defined.

    For a variable along the record dimension, that is where they begin in the first record.
    """
    if not content.startswith(_MAGIC):
        raise ValueError("not a NetCDF file in the 64-bit offset format")
    header = BytesIO(content)
    header.seek(RECORD_COUNT.stop)

    def read_integer(size: int = 4) -> int:
        if len(field := header.read(size)) < size:
            raise ValueError("the NetCDF header is cut short")
        return int.from_bytes(field)

    def skip_array(item_size: int) -> None:
        header.seek(padded_size(read_integer() * item_size), SEEK_CUR)

    def read_list_length() -> int:
        read_integer()  # the tag that says what is listed
        return read_integer()

    def skip_attributes() -> None:
        for _ in range(read_list_length()):
            skip_array(1)  # the name
            skip_array(_TYPE_BYTES[read_integer()])

    for _ in range(read_list_length()):
        skip_array(1)  # the dimension's name
        read_integer()  # its length
    skip_attributes()
    offsets = []
    for _ in range(read_list_length()):
        skip_array(1)  # the variable's name
        skip_array(4)  # its dimensions
        skip_attributes()
        read_integer()  # its type
        read_integer()  # its size
        offsets.append(read_integer(8))
    return offsets
