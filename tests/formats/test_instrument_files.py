"""Instruments' own formats, written here from their published layouts."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import labctl
from tests.formats.samples import A, B, codes

COUNTS = np.round(1000 * A).astype("i2")


def facts(recording):
    return [(c.name, c.unit, c.rate_hz, c.start_s) for c in recording.channels]


def scope_bin(cookie, *waveforms, head_bytes=140):
    size, body = "Q" if cookie.endswith(b"03") else "I", b""
    for label, segment, *buffers in waveforms:
        numbers = (head_bytes, 1, len(buffers), 60, 1, 0.24, 0, 0.004, -0.1 if b"AG" in cookie else 0.1, 2, 1)
        head = struct.pack("<5If3d2I32x24s16sdI", *numbers, b"MODEL:0", label, 0, segment)
        body += head[:head_bytes]
        for values in buffers:
            values = values.astype("u1" if values.dtype == bool else "<f4")
            form = f"<IHH{size}"
            body += (
                struct.pack(form, struct.calcsize(form), 1, values.itemsize, values.nbytes) + values.tobytes()
            )
    return cookie + struct.pack(f"<{size}I", len(body) + 12, len(waveforms)) + body


@pytest.mark.parametrize(
    ("cookie", "head_bytes"), [(b"AG10", 140), (b"RG01", 140), (b"RG01", 128), (b"RG03", 140)]
)
def test_scope_bin(read, cookie, head_bytes):
    data = scope_bin(cookie, (b"1", 0, A), (b"Math", 0, B), head_bytes=head_bytes)
    recording = read(data, "a.bin")
    assert facts(recording) == [("CH1", "V", 250, -0.1), ("Math", "V", 250, -0.1)]
    np.testing.assert_allclose([channel.samples for channel in recording.channels], [A, B], atol=1e-6)
    with pytest.raises(labctl.LabctlError, match="cut short"):
        read(data[:-9], "a.bin")


def test_keysight_segments_peak_detection_and_logic(read):
    recording = read(scope_bin(b"AG10", (b"1", 1, A + 1, A - 1), (b"POD1", 1, A > 0), (b"1", 2, B)), "a.bin")
    np.testing.assert_allclose(
        [recording.channels[0].samples, recording.extra_channels[0].samples], [A, B], atol=1e-6
    )
    assert codes(recording) == ["peak_detection", "channel_left_out", "later_records"]


def test_isf_with_two_channels_one_of_them_unsigned(read):
    head = (
        ':WFMP:NR_P 60;:WFMP:BYT_N 2;BN_F {};BYT_O {};WFI "Ch{}, DC; 1V/div";XIN 4E-3;XZE 0;PT_O 25;YUN "V";'
    )
    head += "YMU 1E-3;YOF {};YZE 0.5;:CURV #3120"
    data = head.format("RI", "MSB", 1, 0).encode() + COUNTS.astype(">i2").tobytes()
    data += head.format("RP", "LSB", 2, 40_000).encode() + (COUNTS + 40_000.0).astype("<u2").tobytes() + b"\n"
    recording = read(data, "a.isf")
    assert facts(recording) == [("CH1", "V", 250, -0.1), ("CH2", "V", 250, -0.1)]
    np.testing.assert_allclose([channel.samples for channel in recording.channels], [A + 0.5] * 2, atol=1e-3)
    with pytest.raises(labctl.LabctlError, match="cut short"):
        read(data[:-9], "a.isf")


@pytest.mark.parametrize("stored", [COUNTS, A + 0.5])
def test_keysight_variables_are_scaled_once(tmp_path, stored):
    scales = {"XInc": 0.004, "XOrg": -0.1, "YInc": 1e-3, "YOrg": 0.5, "YUnits": "Volt"}
    savemat(tmp_path / "a.mat", {"Channel_1": {"Data": stored, **scales}})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Waveforms/Channel 1/Channel 1Data"] = stored
        file["Waveforms/Channel 1"].attrs.update(scales)
        file["Frame/TheFrame"] = np.array((b"DSO", b"1"), dtype="S12,S12")
    for recording in map(labctl.read, tmp_path.iterdir()):
        assert (facts(recording), recording.notices) == ([("Channel 1", "V", 250, -0.1)], ())
        np.testing.assert_allclose(recording.channels[0].samples, A + 0.5, atol=1e-3)


def test_labchart_blocks_units_and_counts(tmp_path):
    variables = {"data": np.append(COUNTS, COUNTS[:30]), "titles": ["ECG"], "unittext": ["mV"]}
    blocks = {"datastart": [1, 61], "dataend": [60, 90], "samplerate": [250, 100], "unittextmap": [1, 1]}
    savemat(
        path := tmp_path / "a.mat", variables | blocks | {"scaleunits": [1e-3] * 2, "scaleoffset": [500] * 2}
    )
    recording = labctl.read(path)
    np.testing.assert_allclose(recording.channels[0].samples, A + 0.5, atol=1e-3)
    assert [(c.name, c.unit, c.rate_hz) for c in recording.extra_channels] == [("block 2/ECG", "mV", 100)]
    savemat(path, variables | blocks)
    assert labctl.read(path).channels[0].unit == "counts"


def test_citifile_in_time(read):
    text = "CITIFILE A.01.00\n#NA CW_FREQ 2.4 GHZ\nNAME DATA\nVAR TIME MAG 3\nDATA S[2,1] DBANGLE\n"
    text += "SEG_LIST_BEGIN\nSEG 0 0.02 3\nSEG_LIST_END\nBEGIN\n-20,90\n0,0\n0,180\nEND\n"
    recording = read(text, "DATA01.D1")
    assert (facts(recording), recording.carrier_hz) == ([("S21", "", 100, 0)], 2.4e9)
    np.testing.assert_allclose(recording.channels[0].samples, [0.1j, 1, -1], atol=1e-12)
    with pytest.raises(labctl.LabctlError, match="cut short"):
        read(text[:-12], "a.cti")


def test_xdf_keeps_a_gap_and_each_streams_start(read):
    def chunk(tag, stream, body):
        return b"\4" + struct.pack("<IHI", len(body) + 6, tag, stream) + body

    def stream(number, name, kind, times_s, values):
        info = f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count>"
        info += "<nominal_srate>10</nominal_srate><channel_format>double64</channel_format></info>"
        samples = b"".join(struct.pack("<Bdd", 8, *pair) for pair in zip(times_s, values, strict=True))
        return chunk(2, number, info.encode()) + chunk(3, number, bytes([1, len(values)]) + samples)

    times_s = 500 + np.arange(60) / 10
    data = stream(1, "radar", "", times_s + 2 * (times_s > 502.95), A) + stream(
        2, "strap", "ECG", times_s + 1, B
    )
    radar, ecg = read(b"XDF:" + data, "a.xdf").channels
    np.testing.assert_allclose(radar.samples, [*A[:30], *[np.nan] * 20, *A[30:]])
    assert (ecg.sensor, ecg.rate_hz, ecg.start_s - radar.start_s) == ("ECG", 10, pytest.approx(1))
