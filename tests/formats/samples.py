"""Small files in each vendor's layout, all holding the same two signals at 250 Hz."""

import json

import numpy as np

from labctl.measurement import channel_roles
from labctl.measurement.options import Options

COUNT, RATE_HZ = 60, 250
T = np.arange(COUNT) / RATE_HZ
A = np.round(np.cos(40 * T) + 0.0123, 4)
B = np.round(np.sin(40 * T) - 0.0456, 4)


def load_signals(path, **options):
    return channel_roles.load_signals(path, Options(**options))


def codes(found):
    return [notice.code for notice in found.notices]


def csv(titles, *columns):
    lines = [",".join(f"{value:.15g}" for value in row) + "\n" for row in zip(*columns, strict=True)]
    return (titles and titles + "\n") + "".join(lines)


def rows(form, start=0, stop=COUNT):
    return "".join(
        form.format(n=n, t=T[n], ms=1000 * T[n], m=T[n] / 60, a=A[n], b=B[n]) + "\n"
        for n in range(start, stop)
    )


def lvm(x_columns, *segments, separator="\t"):
    top = f"LabVIEW Measurement\t\nX_Columns\t{x_columns}\nTime\t09:00:00.5\n***End_of_Header***\t\n"
    return (top + "".join(segments)).replace("\t", separator)


def lvm_segment(body, x0=0.0, time="09:00:01.5", titles="X_Value\tI\tQ\tComment"):
    gap = "\t\t" if titles.count("X_Value") > 1 else "\t"
    settings = {"Samples": 30, "Time": time, "Y_Unit_Label": "Volts", "X0": x0, "Delta_X": 0.004}
    lines = "".join(f"{key}\t{value}{gap}{value}\t\n" for key, value in settings.items())
    return f"\t\nChannels\t2\t\t\n{lines}***End_of_Header***\t\t\t\n{titles}\n{body}"


def _side_header():
    settings = [
        '"Record Length",60,"Points"',
        '"Sample Interval",0.004,s',
        ",,",
        "Source,{},",
        "Vertical Units,V,",
    ]
    settings += [",,"] * (COUNT - len(settings))
    return "".join(
        f"{left.format('CH1')},{t:.6f},{a},,{left.format('CH2')},{t:.6f},{b},\n"
        for left, t, a, b in zip(settings, T, A, B, strict=True)
    )


_INFINIIUM = (
    "Revision:,0,0\nType:,raw,raw\nPoints:,60,60\nXInc:,4E-03,4E-03\nXOrg:,0,0\nXUnits:,Second,Second\n"
)
_INFINIIUM += "YUnits:,Volt,Volt\nTime:,12:45:40,12:45:40\nData:,double precision,double precision\n"
_BIOPAC = "take.acq\n4 msec/sample\n2 channels\nRadar I\nVolts\nECG (.5 - 35 Hz)\nmV\n"
_LABCHART = "Interval=\t0.004 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tI\tQ\nRange=\t2.000 V\t10.000 V\n"
_DEVICE = {
    "column": ["nSeq", "I1", "A1", "A2"],
    "label": ["A1", "A2"],
    "sensor": ["RAW", "ECG"],
    "sampling rate": 250,
}
_GW = "Format,1.0B,Format,1.0B,\nMemory Length,60,Memory Length,60,\nSource,CH1,Source,CH2,\n"
_GW += "Sampling Period,4e-03,Sampling Period,4e-03,\nMode,{0},Mode,{0},\nWaveform Data,,Waveform Data,,\n"
_BARE = ("column 1", "column 2")
_PNA = "!CSV A.01.01\n!Keysight,N5222B\n!CW Freq: 2400000000 Hz\n\nBEGIN CH1_DATA\n"
_TEK = (
    "Model,MSO54\nWaveform Type,ANALOG,,Waveform Type,ANALOG\nHorizontal Units,s\nSample Interval,4.0e-03\n\n"
)
_NI = "waveform\t[0]\t[1]\nt0\t01/02/2024  10:00:00.000\t01/02/2024  10:00:00.000\ndelta t\t0.004\t0.004\n\n"
_OPENSIGNALS = f"# OpenSignals Text File Format\n# {json.dumps({'00:01': _DEVICE})}\n# EndOfHeader\n"
_CH, _IQ, _BIO = ("CH1", "CH2"), ("I", "Q"), ("Radar I", "ECG (.5 - 35 Hz)")

# Each: the text, and the names of its two channels.
TEXTS = {
    "plain": ("time,I,Q\n" + rows("{t},{a},{b}"), _IQ),
    "headerless": (rows("{t},{a},{b}"), ("column 2", "column 3")),
    "index then time": (rows("{n},{t},{a},{b}"), ("column 3", "column 4")),
    "numpy": ("# t I Q\n" + rows("{t:.18e} {a:.18e} {b:.18e}"), _IQ),
    "aligned": ("Time (ms)   I (V)   Q (V)\n" + rows("{ms:9.1f} {a:9.4f} {b:9.4f}"), ("I (V)", "Q (V)")),
    "pandas": (",time_s,I,Q\n" + rows("{n},{t},{a},{b}"), _IQ),
    "pandas unnamed": (",0,1,2\n" + rows("{n},{t},{a},{b}"), ("1", "2")),
    "r": ('"time","I","Q"\n' + rows('"{n}",{t},{a},{b}'), _IQ),
    "units row": ("Zeit;I;Q\n[ms];[mV];[mV]\n" + rows("{ms};{a};{b}").replace(".", ","), _IQ),
    "label first": ("subject,t,I,note,Q\n" + rows("S01,{t},{a},at rest,{b}"), _IQ),
    "time last": ("I,Q,millis\n" + rows("{a},{b},{ms:.0f}"), _IQ),
    "rate in a comment": ("# Heart rate: 70\n# Sampling rate (kHz): 0.25\nI,Q\n" + rows("{a},{b}"), _IQ),
    "period in a row": ("Subject,7\nSample period,4,ms\nI,Q\n" + rows("{a},{b}"), _IQ),
    "iso clock": ("stamp,I,Q\n" + rows("2024-03-01T10:00:{t:06.3f}+01:00,{a},{b}"), _IQ),
    "date and clock": ("Date;Time;I;Q\n" + rows("01.03.2024;10:00:{t:06.3f};{a};{b}"), _IQ),
    "unix milliseconds": ("timestamp,I,Q\n" + rows("1700000000{ms:03.0f},{a},{b}"), _IQ),
    "physionet": ("'Elapsed time','I','Q'\n'hh:mm:ss.mmm','mV','mV'\n" + rows("'0:{t:06.3f}',{a},{b}"), _IQ),
    "pna": (
        _PNA + "Time(s),S21(REAL),S21(IMAG)\n" + rows("{t},{a},{b}") + "END\n\n",
        ("S21(REAL)", "S21(IMAG)"),
    ),
    "ena": (
        '"# Channel 1"\n"# Trace 1"\nTime, Formatted Data, Formatted Data\n' + rows("{t:+E}, {a:+E}, {b:+E}"),
        ("Formatted Data",) * 2,
    ),
    "r&s": (
        "# Version 1.00\n#\ntime[s];re:Trc1_S21;im:Trc1_S21;\n" + rows("{t};{a};{b};"),
        ("re:Trc1_S21", "im:Trc1_S21"),
    ),
    "infiniium": (",Channel 1,Channel 2\n" + _INFINIIUM + rows("{t},{a},{b}"), ("Channel 1", "Channel 2")),
    "infiniium y only": (
        ",Channel 1,Channel 2\n" + _INFINIIUM + rows(",{a},{b}"),
        ("Channel 1", "Channel 2"),
    ),
    "infiniivision": (
        "x-axis,1,2\nsecond,Volt,Volt\n-8E-03,,\n-4E-03,,\n" + rows("{t:+E},{a:+E},{b:+E}"),
        ("1", "2"),
    ),
    "rigol": ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-1,4e-3\n" + rows("{n},{a},{b},"), _CH),
    "rigol old": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:.5e},{a},{b},"), _CH),
    "rigol screen": ("Time(s),CH1V,CH2V\n" + rows("{t:e},{a},{b}"), ("CH1V", "CH2V")),
    "rigol memory": (
        "CH1V,CH4V,t0 =-2.000000e-01, tInc = 4.000000e-03,\n" + rows("{a},{b},,"),
        ("CH1V", "CH4V"),
    ),
    "siglent": (
        "Record Length,Analog:60\nSample Interval,CH1:0.004,CH2:0.004\nHorizontal Units,ms\nSource,CH1,CH2\n"
        "Second,Value,Value\n" + rows("{t:.11f},{a},{b}"),
        _CH,
    ),
    "siglent old": (
        "Record Length,Analog:60\nSample Rate,250.0\nVertical Scale,CH1: 0.05,CH2: 0.05\n"
        "Horizontal Scale, 0.01\nSecond,Volt,Volt\n" + rows("{t:.11f},{a},{b}"),
        _CH,
    ),
    "siglent side": (
        "Record Length,60,,Source,CH1,CH2\nSample Interval,CH1:0.004 CH2:0.004,,Second,Volt,Volt\n"
        + rows("Vertical Unit,CH1:V CH2:V,,{t},{a},{b}", 0, 1)
        + rows(",,,{t},{a},{b}", 1),
        _CH,
    ),
    "arduino": (rows("10:00:{t:06.3f} -> {a},{b}"), ("column 2", "column 3")),
    "lines in quotes": ('"time,I,Q"\n' + rows('"{t},{a},{b}"'), _IQ),
    "heading": ("Radar test\n\nDate 2024-03-01\n\n" + rows("{t} {a} {b}"), ("column 2", "column 3")),
    "rate in a column": ("I,Q,fs\n" + rows("{a},{b},250"), _IQ),
    "labview graph": ("Time (ms) - I\tI\tTime (ms) - Q\tQ\n" + rows("{ms}\t{a}\t{ms}\t{b}"), _IQ),
    "tektronix side": (_side_header(), _CH),
    "tektronix top": (_TEK + "TIME,CH1,,TIME,CH2\n" + rows("{t},{a},,{t},{b}"), _CH),
    "lvm no x": (lvm("No", lvm_segment(rows("\t{a}\t{b}"))), _IQ),
    "lvm commas": (lvm("One", lvm_segment(rows("{t}\t{a}\t{b}\tnote")), separator=","), _IQ),
    "lvm x each": (
        lvm("Multi", lvm_segment(rows("{t}\t{a}\t{t}\t{b}"), titles="X_Value\tI\tX_Value\tQ\tComment")),
        _IQ,
    ),
    "lvm by x0": (
        lvm("No", lvm_segment(rows("\t{a}\t{b}", 0, 30)), lvm_segment(rows("\t{a}\t{b}", 30), 0.12)),
        _IQ,
    ),
    "lvm by clock": (
        lvm(
            "No",
            lvm_segment(rows("\t{a}\t{b}", 0, 30)),
            lvm_segment(rows("\t{a}\t{b}", 30), time="09:00:01.62"),
        ),
        _IQ,
    ),
    "ni waveforms": (
        _NI + "time\tY[0]\tY[1]\n" + rows("01/02/2024  10:00:{t:09.6f}\t{a}\t{b}"),
        ("Y[0]", "Y[1]"),
    ),
    "signalexpress": (
        "channel names:\nVoltage - ai0\tVoltage - ai1\nstart times:\n1/2/2024 10:00:00.1\t"
        "1/2/2024 10:00:00.1\ndt:\n0.004000\ndata:\n" + rows("{a}\t{b}"),
        ("ai0", "ai1"),
    ),
    "vi logger": (
        "NI VI Logger\nNumber of scans: 60\nScan rate: 0.004 seconds\n\nRow,I,Q\n" + rows("{n},{a},{b}"),
        _IQ,
    ),
    "biopac": (_BIOPAC + "min\tCH1\tCH2\t\n\t60\t60\t\n" + rows("{m:.6g}\t{a}\t{b}\t"), _BIO),
    "biopac no time": (_BIOPAC + "CH1\tCH2\t\n60\t60\t\n" + rows("{a}\t{b}\t"), _BIO),
    "biopac commas": (_BIOPAC + "milliSec,CH1,CH2,\n,60 samples,60 samples,\n" + rows("{ms},{a},{b},"), _BIO),
    "biopac no titles": (_BIOPAC + rows("{a}\t{b}"), _BIO),
    "labchart": (
        _LABCHART
        + rows("{t}\t{a}\t{b}", 0, 9)
        + rows("{t}\t{a}\t{b}\t#* hold", 9, 10)
        + rows("{t}\t{a}\t{b}", 10),
        _IQ,
    ),
    "labchart no time": (_LABCHART + rows("{a}\t{b}"), _IQ),
    "opensignals": (
        _OPENSIGNALS + "".join(f"{(n + 1) % 16}\t1\t{A[n]}\t{B[n]}\t\n" for n in range(COUNT)),
        ("A1", "A2"),
    ),
    "fieldfox": (
        "! FILETYPE CSV\n! DATA Time,S21 Real,S21 Imag\n! FREQ UNIT Hz\nBEGIN\n"
        + rows("{t},{a},{b}")
        + "END\n",
        ("S21 Real", "S21 Imag"),
    ),
    "gw instek": (_GW.format("Detail") + rows("{t},{a},{t},{b},"), ("CH1", "CH2")),
    "gw instek fast": (_GW.format("Fast") + rows("{a}, ,{b}, ,"), ("CH1", "CH2")),
    "empatica": ("1614852000.000000, 1614852000.000000\n250.000000, 250.000000\n" + rows("{a},{b}"), _BARE),
    "physionet by sample": ("'sample interval','I','Q'\n'0.004 sec','mV','mV'\n" + rows("{n},{a},{b}"), _IQ),
    "scaled time": ("Time (x10^-3 s),I,Q\n" + rows("{ms:.0f},{a},{b}"), _IQ),
    "cyrillic unit": ("Время (мс),I,Q\n" + rows("{ms:.0f},{a},{b}"), _IQ),
    "named run": ("Run 1: Time (s),Run 1: I,Run 1: Q\n" + rows("{t},{a},{b}"), ("Run 1: I", "Run 1: Q")),
    "titles repeated": (
        "time,I,Q\n" + rows("{t},{a},{b}", 0, 25) + "time,I,Q\n" + rows("{t},{a},{b}", 25),
        _IQ,
    ),
    "sideways": (
        "".join(
            f"{name}," + ",".join(map(str, line)) + ",,,,,,\n"
            for name, line in zip("tIQ", (T, A, B), strict=True)
        ),
        _IQ,
    ),
}
