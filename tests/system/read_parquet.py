"""read_parquet.py READER FILE...: prints the rows as JSON Lines, with times in nanoseconds.

The first line has the columns' types, as the reader names them.
"""
import json
import sys

TIMES = ("first_time", "last_time")


def with_duckdb(paths):
    import duckdb
    table = duckdb.read_parquet(paths)
    cells = [f'epoch_ns("{name}")' if name in TIMES else f'"{name}"' for name in table.columns]
    return table.columns, table.types, table.select(", ".join(cells)).fetchall()


def with_pandas(paths):
    import pandas
    import pyarrow
    frame = pandas.concat(pandas.read_parquet(path, dtype_backend="pyarrow") for path in paths)
    columns = [pyarrow.array(frame[name]) for name in frame]
    cells = [(column.cast("int64") if name in TIMES else column).to_pylist()
             for name, column in zip(frame, columns)]
    return frame.columns, [column.type for column in columns], zip(*cells)


def with_polars(paths):
    import polars
    frame = polars.read_parquet(paths)
    return frame.columns, frame.dtypes, frame.with_columns(polars.col(TIMES).dt.epoch("ns")).rows()


def main():
    read = {"duckdb": with_duckdb, "pandas": with_pandas, "polars": with_polars}[sys.argv[1]]
    names, types, rows = read(sys.argv[2:])
    print(json.dumps(dict(zip(names, map(str, types)))))
    for row in rows:
        print(json.dumps(dict(zip(names, row))))


main()
