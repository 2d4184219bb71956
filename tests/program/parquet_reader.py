"""A strict reader of Parquet, after parquet-format's texts, on Apache's own Thrift and on libzstd.

A Thrift struct is a dict by its fields' numbers in parquet.thrift.
"""
import io
import itertools
import struct

import zstandard
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TType
from thrift.transport.TTransport import TFileObjectTransport

INT32, INT64, DOUBLE, BYTE_ARRAY = 1, 2, 5, 6
PLAIN, RLE, DELTA_BINARY_PACKED, RLE_DICTIONARY = 0, 3, 5, 8
REQUIRED, OPTIONAL, REPEATED = range(3)
DATA_PAGE, DICTIONARY_PAGE = 0, 2
ZSTD = 6
LAYOUTS = {INT32: "I", INT64: "Q", DOUBLE: "d"}


def thrift_struct(stream):
    protocol = TCompactProtocol(TFileObjectTransport(stream))

    def read(kind):
        if kind == TType.LIST:
            kind, size = protocol.readListBegin()
            items = [read(kind) for _ in range(size)]
            protocol.readListEnd()
            return items
        if kind != TType.STRUCT:
            return {TType.BOOL: protocol.readBool, TType.BYTE: protocol.readByte,
                    TType.I32: protocol.readI32, TType.I64: protocol.readI64,
                    TType.STRING: protocol.readBinary}[kind]()
        protocol.readStructBegin()
        fields = {}
        while (field := protocol.readFieldBegin())[1] != TType.STOP:
            fields[field[2]] = read(field[1])
            protocol.readFieldEnd()
        protocol.readStructEnd()
        return fields

    return read(TType.STRUCT)


def number(stream, size):
    data = stream.read(size)
    assert len(data) == size
    return int.from_bytes(data, "little")


def varint(stream):
    byte = number(stream, 1)
    return byte if byte < 128 else byte - 128 + (varint(stream) << 7)


def zigzag(stream):
    value = varint(stream)
    return (value >> 1) ^ -(value & 1)


def unpacked(stream, groups, width):
    """Eight values take `width` bytes."""
    return [bits >> (i * width) & ((1 << width) - 1)
            for bits in (number(stream, width) for _ in range(groups)) for i in range(8)]


def hybrid(stream, count, width):
    values = []
    while len(values) < count:
        size, is_packed = divmod(varint(stream), 2)
        values += (unpacked(stream, size, width) if is_packed
                   else [number(stream, (width + 7) // 8)] * size)
    assert len(values) < count + 8 and not stream.read()
    return values[:count]


def levels(stream, count, greatest):
    if greatest == 0:
        return [0] * count
    return hybrid(io.BytesIO(stream.read(number(stream, 4))), count, greatest.bit_length())


def deltas(stream):
    block, miniblocks, count = varint(stream), varint(stream), varint(stream)
    assert block % 128 == 0 and block // miniblocks % 32 == 0
    steps = [zigzag(stream)]
    while len(steps) < count:
        least = zigzag(stream)
        for width in stream.read(miniblocks):
            if len(steps) < count:
                above = unpacked(stream, block // miniblocks // 8, width)
                steps += [least + step for step in above]
    return [value % 2**64 for value in itertools.accumulate(steps[:count])]


def plain(stream, count, physical):
    if physical == BYTE_ARRAY:
        return [stream.read(number(stream, 4)).decode() for _ in range(count)]
    layout = f"<{count}{LAYOUTS[physical]}"
    return list(struct.unpack(layout, stream.read(struct.calcsize(layout))))


def type_name(element):
    """Its logical and converted types must agree."""
    annotations = (element[1], element.get(6), element.get(10))
    for converted, bits in enumerate((8, 16, 32, 64), 11):
        if annotations == (INT64 if bits == 64 else INT32, converted, {10: {1: bits, 2: False}}):
            return f"uint{bits}"
    names = {"double": (DOUBLE, None, None), "text": (BYTE_ARRAY, 0, {1: {}}),
             "utc nanoseconds": (INT64, None, {8: {1: True, 2: {3: {}}}})}
    name, = (name for name, wanted in names.items() if annotations == wanted)
    return name


class Column:
    """Takes its elements from the front of a schema."""

    def __init__(self, elements):
        path = [next(elements)]
        self.is_list = 5 in path[0]
        if self.is_list:
            path += [next(elements), next(elements)]
            assert (path[0][6], path[0][10], path[0][5], path[1][5]) == (3, {3: {}}, 1, 1)
            assert [element[3] for element in path] == [OPTIONAL, REPEATED, REQUIRED]
        self.path = [element[4] for element in path]
        self.name, self.physical = self.path[0].decode(), path[-1][1]
        self.defined = sum(element[3] != REQUIRED for element in path)
        self.type = ("optional " * bool(self.defined) + "list of " * self.is_list
                     + type_name(path[-1]))
        self.encodings = []  # of each data page

    def read_chunk(self, file, chunk):
        """A value for each row. Checks all that the metadata says of them."""
        assert (chunk[1], chunk[3], chunk[4]) == (self.physical, self.path, ZSTD)
        start, size, dictionary = file.tell(), 0, None
        while True:
            place = file.tell()
            header = thrift_struct(file)
            size += file.tell() - place + header[2]
            page = io.BytesIO(zstandard.decompress(file.read(header[3])))
            assert len(page.getvalue()) == header[2]
            if header[1] == DATA_PAGE:
                break
            assert (header[1], header[7][2], chunk[11]) == (DICTIONARY_PAGE, PLAIN, place)
            dictionary = plain(page, header[7][1], self.physical)
        assert (chunk[6], chunk[7], chunk[9]) == (size, file.tell() - start, place)
        count, encoding = header[5][1], header[5][2]
        assert (count, header[5][3], header[5][4]) == (chunk[5], RLE, RLE) and encoding in chunk[2]
        self.encodings.append(encoding)
        repetitions = levels(page, count, int(self.is_list))
        definitions = levels(page, count, self.defined)
        known = definitions.count(self.defined)
        if encoding == RLE_DICTIONARY:
            values = [dictionary[index] for index in hybrid(page, known, number(page, 1))]
        else:
            assert encoding in (PLAIN, DELTA_BINARY_PACKED) and 11 not in chunk
            values = plain(page, known, self.physical) if encoding == PLAIN else deltas(page)
        assert len(values) == known and not page.read() and chunk[12][3] == count - known
        assert [self.bound(chunk[12].get(side)) for side in (6, 5)] == [
            min(values, default=None), max(values, default=None)]
        return self.assembled(iter(values), repetitions, definitions)

    def bound(self, data):
        if data is None or self.physical == BYTE_ARRAY:
            return data and data.decode()
        return struct.unpack("<" + LAYOUTS[self.physical], data)[0]

    def assembled(self, values, repetitions, definitions):
        rows = []
        for repetition, definition in zip(repetitions, definitions):
            if repetition:
                rows[-1].append(next(values))
            elif definition == self.defined:
                rows.append([next(values)] if self.is_list else next(values))
            else:
                rows.append([] if definition else None)
        return rows


class ParquetFile:
    def __init__(self, data):
        assert data[:4] == data[-4:] == b"PAR1"
        footer_start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
        file = io.BytesIO(data)
        file.seek(footer_start)
        footer = thrift_struct(file)
        assert file.tell() == len(data) - 8 and footer[1] == 1
        elements = iter(footer[2])
        columns = [Column(elements) for _ in range(next(elements)[5])]
        assert not list(elements) and footer[7] == [{1: {}}] * len(columns), "the columns' orders"
        self.columns = {column.name: column for column in columns}
        self.metadata = {pair[1].decode(): pair[2].decode() for pair in footer[5]}
        self.group_rows = [group[3] for group in footer[4]]
        self.rows = []
        file.seek(4)
        for group in footer[4]:
            start, chunks = file.tell(), [chunk[3] for chunk in group[1]]
            values = [column.read_chunk(file, chunk)
                      for column, chunk in zip(columns, chunks, strict=True)]
            assert all(len(cells) == group[3] for cells in values)
            assert (group[2], group[5], group[6]) == (sum(chunk[6] for chunk in chunks), start,
                                                      file.tell() - start)
            self.rows += [dict(zip(self.columns, row)) for row in zip(*values)]
        assert file.tell() == footer_start and len(self.rows) == footer[3]
