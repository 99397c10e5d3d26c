"""Write small ground-motion files as each agency lays them out."""

import numpy as np

G = 9.80665


def wrapped(values, style, per_line):
    cells = [style(value) if callable(style) else style % value for value in values]
    return "".join("".join(cells[n : n + per_line]) + "\n" for n in range(0, len(cells), per_line))


def at2(values, dt=0.01, *, count_line=None, kind="ACCELERATION TIME SERIES IN UNITS OF G"):
    count_line = count_line or f"NPTS={len(values):7d}, DT={dt:8.4f} SEC,"
    header = f"PEER NGA STRONG MOTION DATABASE RECORD\nTestville, 1/2/2003, DT 12, 090\n{kind}\n"
    return f"{header}{count_line}\n{wrapped(values, '%15.7E', 5)}"


def knet(counts, rate=4, *, direction="N-S", scale=(3920, 6182761), peak=None):
    if peak is None:
        peak = np.abs(counts - np.mean(counts)).max() * scale[0] / scale[1]
    fields = {
        "Origin Time": "2003/01/02 03:04:00",
        "Lat.": "35.000",
        "Long.": "139.000",
        "Depth. (km)": "10",
        "Mag.": "6.0",
        "Station Code": "TST001",
        "Station Lat.": "35.1000",
        "Station Long.": "139.1000",
        "Station Height(m)": "5",
        "Record Time": "2003/01/02 03:04:20",
        "Sampling Freq(Hz)": f"{rate}Hz",
        "Duration Time(s)": f"{len(counts) / rate:g}",
        "Dir.": direction,
        "Scale Factor": f"{scale[0]}(gal)/{scale[1]}",
        "Max. Acc. (gal)": f"{peak:.3f}",
        "Last Correction": "2003/01/02 03:04:05",
        "Memo.": "",
    }
    header = "".join(f"{label:18}{value}\n" for label, value in fields.items())
    return header + wrapped(counts, "%8d ", 8)


def esm(values, dt=0.01, *, units="cm/s^2", kind="ACCELERATION"):
    fields = {
        "EVENT_NAME": "TESTVILLE",
        "EVENT_ID": "XX-2003-0001",
        "STATION_CODE": "TST",
        "SAMPLING_INTERVAL_S": f"{dt:.6f}",
        "NDATA": len(values),
        "STREAM": "HNE",
        "UNITS": units,
        "PGA_CM/S^2": f"{max(values, key=abs):.6f}",
        "DATA_TYPE": kind,
        "USER1": "made at 12:30",
        "USER5": "",
    }
    return "".join(f"{key}: {value}\n" for key, value in fields.items()) + wrapped(values, "%f", 1)


def v2(values, dt=0.01, *, number=1, name="90 Deg", old=False):
    """Return one channel; a file is several of them joined."""
    reals = np.zeros(100)
    reals[60] = dt
    text = (
        f"Corrected accelerogram   00000-T0000-00000.00       Chan {number:2d}: {name:10} from\n"
        "Uncorrected Accelerogram Data             Processed: 01/02/03, CGS\n"
        f"{len(values):6d} points of corrected accel, veloc and displ data\n"
        f"Peak acceleration ={max(values, key=abs):10.3f}    cm/sec/sec  at    1.000   sec.\n"
        "Peak   velocity   =     1.000      cm/sec    at    1.000   sec.\n\n"
        f"{wrapped([10000] * 100, '%5d', 16)}{wrapped(reals, '%10.7f', 8)}"
    )
    for kind, units in (("accel", "cm/sec2"), ("veloc", "cm/sec"), ("displ", "cm")):
        text += f"{len(values):6d} points of {kind} data equally spaced at {dt:5.3f} sec"
        text += (
            f".  (units: {units.replace('c2', 'c/sec')})\n" if old else f", in {units}. (8f10.6)\n"
        )
        text += wrapped(values if kind == "accel" else np.ones(len(values)), "%10.6f", 8)
    text += f"/&  ----------  End of data for channel {number:2d}  ----------\n"
    return text.upper() if old else text


def smc(values, dt=0.01, *, kind="2 CORRECTED ACCELEROGRAM", precise=False):
    """With ``dt=None``, times and values alternate in ``values``."""
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[15:17] = 2, len(values)
    integers[46] = 8 if precise else -32768
    if dt:
        reals[1], reals[29], reals[31] = 1 / dt, max(values), min(values)
    text = [kind, "*", "TST0A", "     2003  01  02    0304 Testville", "Moment Mag=      6.0"]
    text += ["station = Test site                      component=    360", "*", "*", "*", "*", "*"]
    header = "\n".join(text) + f"\n{wrapped(integers, '%10d', 8)}{wrapped(reals, '%15.7E', 5)}"

    def field(value):
        return f"{value:11.4E}".replace("E+0", "E+").replace("E-0", "E-")

    data = wrapped(values, "%14.7E", 5) if precise else wrapped(values, field, 8)
    return f"{header}|\n|1.0 is not a sample\n{data}"
