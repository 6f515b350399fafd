"""Writes binary files as oscilloscopes do, byte by byte from the makers' layouts."""

import struct

import numpy as np


def _packed(size, order, fields):
    block = bytearray(size)
    for offset, code, value in fields:
        struct.pack_into(order + code, block, offset, value)
    return bytes(block)


def lecroy_trc(counts, gain, offset, step_s, start_s, order="<", unit=b"S"):
    """Template LECROY_2_3. With several rows of `counts` it is a sequence."""
    counts = np.atleast_2d(counts)
    trigger_times = bytes(16 * len(counts) if len(counts) > 1 else 0)
    descriptor = _packed(
        346,
        order,
        [
            *((0, "8s", b"WAVEDESC"), (16, "10s", b"LECROY_2_3")),
            *((32, "h", counts.itemsize - 1), (34, "h", order == "<")),
            *((36, "i", 346), (48, "i", len(trigger_times)), (60, "i", counts.nbytes)),
            *((116, "i", counts.size), (128, "i", counts.size - 1), (144, "i", len(counts))),
            *((156, "f", gain), (160, "f", offset), (176, "f", step_s), (180, "d", start_s)),
            *((196, "1s", b"V"), (244, "4s", unit)),
        ],
    )
    body = descriptor + trigger_times + counts.astype(counts.dtype.newbyteorder(order)).tobytes()
    return b"#9%09d" % len(body) + body


def tektronix_isf(counts, gain, step_s, start_s, level=0, short_keys=False):
    """`level` is the count that stands for 0 V. The type of `counts` sets the encoding."""
    kind = {"i": "RI", "u": "RP"}[counts.dtype.kind]
    order = "MSB" if counts.dtype.byteorder == ">" else "LSB"
    settings = [
        *(("BYT_N", "R", counts.itemsize), ("ENC", "DG", "BIN"), ("BN_F", "MT", kind)),
        *(("BYT_O", "R", order), ("WFI", "D", '"Ch1, DC coupling; 1 V/div"')),
        *(("NR_P", "T", counts.size), ("PT_F", "MT", "Y"), ("XUN", "IT", '"s"')),
        *(("XIN", "CR", step_s), ("XZE", "RO", start_s + 10 * step_s), ("PT_O", "FF", 10)),
        *(("YMU", "LT", gain), ("YOF", "F", level), ("YZE", "RO", 0)),
    ]
    preamble = ";".join(
        f"{key}{'' if short_keys else rest} {value}" for key, rest, value in settings
    )
    length = str(counts.nbytes)
    return f":WFMPRE:{preamble};:CURVE #{len(length)}{length}".encode() + counts.tobytes()


def tektronix_wfm(counts, gain, step_s, start_s, summary_frame=False):
    """Version 3, with 16 samples of padding round each frame. Several rows are FastFrame."""
    frames = np.pad(np.atleast_2d(counts).astype("<i2"), ((0, 0), (16, 16)), constant_values=999)
    extra, stride = len(frames) - 1, frames[0].nbytes
    curve = _packed(30, "<", [(14, "I", 32), (18, "I", stride - 32), (22, "I", stride)])
    curve = curve[:26] + struct.pack("<I", stride)
    header = _packed(
        808,
        "<",
        [
            *((0, "10s", b"\x0f\x0f:WFM#003"), (15, "B", 2), (16, "i", 838 + 54 * extra)),
            *(
                (72, "I", extra),
                (78, "i", extra > 0),
                (122, "i", 2),
                (142, "I", 1),
                (154, "H", summary_frame),
            ),
            *((168, "d", gain), (188, "1s", b"V"), (240, "i", 0)),
            *((488, "d", step_s), (496, "d", start_s), (508, "1s", b"s")),
        ],
    )
    return header + curve + bytes(24 * extra) + curve * extra + frames.tobytes() + bytes(8)


def rigol_wfm(counts, volts_per_division, rate_hz):
    """A DS1000E with one channel. It has 25 counts to a division, downwards from 125."""
    microvolts = round(1e6 * volts_per_division)
    header = _packed(
        276,
        "<",
        [
            *((0, "2s", b"\xa5\xa5"), (28, "I", counts.size), (32, "B", 1)),
            *((36, "i", microvolts), (44, "f", 1), (49, "B", 1), (52, "i", microvolts)),
            *((68, "f", 1), (84, "q", 1_000_000), (100, "f", rate_hz), (104, "q", 1_000_000)),
        ],
    )
    return header + (125 - counts).astype(np.uint8).tobytes()
