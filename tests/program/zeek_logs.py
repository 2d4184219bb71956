"""Reads Zeek's logs."""


def rows_of(path):
    """The rows of a TSV log as dicts of text. A log that was never made has none."""
    lines = path.read_text().splitlines() if path.exists() else []
    fields = next((line.split("\t")[1:] for line in lines if line.startswith("#fields")), [])
    return [dict(zip(fields, line.split("\t"), strict=True))
            for line in lines if not line.startswith("#")]
