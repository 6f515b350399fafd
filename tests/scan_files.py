"""Ways to spoil a scan file, and to leave one as a killed scan does."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

from acquire.scanfile.reader import ScanReader

FORMAT_1 = Path(__file__).parent / "acquire" / "format-1.scan"
PAGE = 4096


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def offset_in_trace(path, x_mm, y_mm, share=0.5):
    """Where in the file a sample of that point lies."""
    with ScanReader(path) as scan:
        attempt_id = scan.point(scan.point_near(x_mm, y_mm).id)["attempt_id"][0]
        trace = scan.samples(attempt_id).tobytes()
    data = path.read_bytes()
    for start in range(int(share * len(trace)), len(trace), 200):  # a piece may span two pages
        if data.count(piece := trace[start : start + 200]) == 1:
            return data.index(piece)
    raise AssertionError("the trace is not in the file")


def flip_bit(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def zero_page(path, offset):
    with path.open("r+b") as file:
        file.seek(offset // PAGE * PAGE)
        file.write(bytes(PAGE))


def offset_of_root(path, name):
    ((page,),) = sql(path, f"SELECT rootpage FROM sqlite_schema WHERE name = '{name}'")
    return (page - 1) * PAGE


def copy_scan(source, folder, *side_files):
    folder.mkdir()
    for suffix in ("", *side_files):
        shutil.copy(f"{source}{suffix}", folder)
    return folder / source.name
