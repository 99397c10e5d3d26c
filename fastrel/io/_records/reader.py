"""Read a ground-motion file of any known format."""

import os
import re
import reprlib
from typing import Any

import numpy as np

from fastrel._checks import count, number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._files import PathLike
from fastrel._recording.origin import keeping_doubts
from fastrel._tables import printable
from fastrel._units import acceleration_unit
from fastrel.dynamics import Record
from fastrel.dynamics._internal import MAX_POINTS
from fastrel.fragility._internal import same_units
from fastrel.io._records import (
    at2,
    cosmos,
    csmip,
    cwb,
    esm,
    geonet,
    knet,
    plain,
    smc,
    traces,
    unam,
    volume1,
)
from fastrel.io._records.channel import Channel
from fastrel.io._records.statements import same_step
from fastrel.io._text.headers import normalised, readings
from fastrel.io._text.numbers import plain_characters
from fastrel.io._text.signatures import AS_A_TRACE
from fastrel.io._text.source import MEGABYTE, File, Source, read_text

MAX_BYTES = 200 * MEGABYTE
MAX_LINE = 10 * MEGABYTE
_HEAD = 8000
_FORMATS = (cosmos, geonet, volume1, unam, cwb, knet, esm, smc, csmip, at2)
# These would otherwise be taken for plain text, with their headers' numbers as samples.
_UNSUPPORTED = (
    (r"\s*response and fourier amplitude", "a CSMIP V3 file of spectra; use the V2 file"),
    (r"#k(?:ik)?-net csv", "NIED's CSV, which keeps the offset; use the K-NET ASCII file"),
    (r"\s*<[?\w]", "XML, which is not read"),
    (r"\s*(?:\[\s*)?\{\s*\"", "JSON, which is not read as a record"),
    (r"timeseries \S+, \d+ samples", f"ObsPy's SLIST or TSPAIR format; {AS_A_TRACE}"),
    (r"(?s:.{0,500}\n)?WID2 \d{4}/", f"GSE2, which is not read; {AS_A_TRACE}"),
    (
        r"(?:(?: +[-+.\de]++){5} *\n){14}(?s:.{0,600})-12345 +-12345",
        f"SAC in text form; {AS_A_TRACE}",
    ),
)


@keeping_doubts()
def read_record(
    path: PathLike | Any,
    *,
    dt: float | None = None,
    units: str | None = None,
    channel: int | str | None = None,
    sheet: int | str | None = None,
) -> Record:
    """Read a ground acceleration history, recognising the file's format by its content.

    The formats are PEER AT2, K-NET and KiK-net ASCII, ESM, COSMOS, CSMIP V1 and V2, USGS SMC,
    GeoNet, UNAM, CWB, BHRC and RENADIC; and plain text, CSV or a workbook with times and values,
    one column, or values wrapped over lines.

    Parameters
    ----------
    path : str, path-like, or ObsPy trace or stream
        A file of up to 200 MB and 10,000,000 points. For miniSEED and SAC, pass what
        ``obspy.read`` returns, once it is in units of acceleration, and give ``units``.
    dt : float, optional
        Time step in s, if the file does not give it.
    units : str, optional
        "g", "m/s2", "cm/s2", "gal", "mm/s2", "in/s2" or "ft/s2", if the file does not say.
    channel : int or str, optional
        The number or name of a channel, if the file holds several. A V2 file numbers its own;
        the acceleration columns of a table count from 1.
    sheet : str or int, optional
        The name or number of the sheet, if a workbook has several.

    Returns
    -------
    Record
        The acceleration in m/s2, named after the file.

    Raises
    ------
    InputError
        If the file is damaged or does not hold acceleration at equal steps, if an argument is
        needed, or if one contradicts the file. Nothing is guessed and nothing is overridden.

    Warns
    -----
    FastrelWarning
        If the record is uncorrected, or its peak is not the one that its header gives.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "pulse.csv")
    >>> _ = path.write_text("Time (s);Accel [g]\\n0;0\\n0,02;0,3\\n0,04;-0,1\\n")
    >>> read_record(path)
    Record('pulse.csv', 3 points, dt=0.02 s, pga=0.3 g)
    """
    record, chosen = read_channel(path, dt, units, channel, sheet)
    if chosen.is_raw:
        warn(uncorrected(record.name))
    return record


def uncorrected(what: str) -> Doubt:
    """Return the doubt about records that nobody has filtered."""
    return Doubt(
        "uncorrected_record",
        printable(f"{what}: uncorrected, so velocity and long-period response may drift"),
        "use the agency's corrected file, or correct the baseline and filter first",
    )


def read_channel(
    path: File | Any,
    dt: float | None,
    units: str | None,
    channel: int | str | None,
    sheet: int | str | None = None,
) -> tuple[Record, Channel]:
    """Return the record, and what its file says of it."""
    if dt is not None:
        dt = number("dt", dt, above=0)
    if units is not None:
        acceleration_unit(units)
    if channel is not None and not isinstance(channel, str):
        channel = count("channel", channel, at_least=0)
    if traces.is_trace(path):
        source, given, channels = traces.traces_of(path)
        label = _choose(source, channels, channel)
        chosen = traces.channel_of(source, given[label.number - 1], label)
    else:
        source = read_text(path, max_bytes=MAX_BYTES, workbooks=True, sheet=sheet)
        # Absurd values overflow in the checks on the way; Record refuses them.
        with np.errstate(over="ignore", invalid="ignore"):
            channels = _read_channels(source, wants_channel=channel is not None)
        chosen = _choose(source, channels, channel)
    dt, units = _agreed(source, chosen, dt, units)
    name = os.path.basename(source.path)
    if len(channels) > 1:
        name += f", channel {chosen.number}"
    try:
        record = Record(chosen.values, dt=dt, units=units, name=name)
    except InputError as error:
        raise source.error(str(error)) from None
    _compare_peaks(source, chosen, units)
    if chosen.is_resampled:
        source.warn(
            "resampled", f"the times are uneven, and were interpolated to steps of {dt:g} s"
        )
    return record, chosen


def _read_channels(source: Source, *, wants_channel: bool) -> list[Channel]:
    if len(source.text) > MAX_POINTS and source.text.count("\n") > MAX_POINTS + 1000:
        raise source.error(f"the file has more lines than the limit of {MAX_POINTS:,} points")
    lines = source.text.split("\n")
    if len(source.text) > MAX_LINE and max(map(len, lines)) > MAX_LINE:
        raise source.error(f"a line is longer than the limit of {MAX_LINE:,} characters")
    head = plain_characters(source.text[:_HEAD])
    # Every agency's format starts with words, so a file of bare numbers skips the search.
    if re.search("[A-CF-Za-cf-z]", head[:200]) or "-12345" in head[:400]:
        for pattern, cause in _UNSUPPORTED:
            if re.match(pattern, head, re.IGNORECASE):
                raise source.error(f"this is {cause}", 1)
        for file_format in _FORMATS:
            if file_format.recognise(head):
                if not source.text.isascii():
                    lines = [plain_characters(line) for line in lines]
                return list(file_format.read(source, lines))
    return plain.read(source, lines, wants_channel=wants_channel)


def _choose(source: Source, channels: list[Channel], wanted: int | str | None) -> Channel:
    if wanted is None:
        found = channels
    elif isinstance(wanted, str):
        key = normalised(wanted).replace(" ", "")
        found = [c for c in channels if key in _spellings(c)]
        found = found or [c for c in channels if key == str(c.number)]
    else:
        found = [c for c in channels if c.number == wanted]
    if len(found) == 1:
        return found[0]
    shown = [f"{c.number} ({c.name[:30]})" if c.name else str(c.number) for c in channels[:30]]
    listed = ", ".join(shown) + (", ..." if len(channels) > 30 else "")
    if wanted is None:
        cause = f"the file holds {len(channels)} channels; pass channel= (--channel)"
    else:
        cause = f"channel={reprlib.repr(wanted)} matches {len(found) or 'no'} channels"
    raise source.error(f"{cause}; choose from {listed}")


def _spellings(channel: Channel) -> set[str]:
    keys = {reading.key.replace(" ", "") for reading in readings(channel.name)}
    return (keys | {key.removesuffix("deg") for key in keys} | {f"comp{k}" for k in keys if k}) - {
        ""
    }


def _agreed(
    source: Source, channel: Channel, dt: float | None, units: str | None
) -> tuple[float, str]:
    """Return the step and unit, each from the file or else from the arguments."""
    if dt and channel.dt and not same_step(dt, channel.dt):
        raise source.error(f"dt={dt:g} contradicts the file, whose step is {channel.dt:g} s")
    if units and channel.units and not same_units(units, channel.units):
        raise source.error(f"units={units!r} contradicts the file, which is in {channel.units}")
    dt, units = channel.dt or dt, channel.units or units
    if dt and units:
        return dt, units
    lacks = [] if dt else [("time step", "dt= (--dt) in s")]
    lacks += [] if units else [("units", "units= (--units), such as g, m/s2 or cm/s2")]
    what, remedy = (" and ".join(parts) for parts in zip(*lacks, strict=True))
    raise source.error(f"the file does not give its {what}; pass {remedy}")


def _compare_peaks(source: Source, channel: Channel, units: str) -> None:
    """Warn of samples that were scaled or damaged after their header was written."""
    if not channel.stated_peak:
        return
    stated, found = abs(channel.stated_peak), float(np.abs(channel.values).max())
    # Headers round to three decimals, and may take the peak before resampling.
    if abs(found - stated) > 0.05 * stated + 0.001:
        source.warn(
            "peak_mismatch",
            f"the header gives a peak of {stated:g} {units}, but the data reach {found:g}",
        )
