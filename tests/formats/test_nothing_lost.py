"""Whatever a reader leaves out or cannot scale, it reports."""

import json
import logging
import struct
import warnings

import h5py
import numpy as np
import pytest
from scipy.io import savemat, wavfile

import labctl
from labctl.formats._library_warnings import library_warnings
from tests.formats.samples import A, B, T, codes, csv, rows
from tests.formats.test_binary import write_edf, write_wfdb

START = np.datetime64("2024-01-01T10:00:00")


def tdms(path, *segments):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(path) as writer:
        for values, properties in segments:
            writer.write_segment([ChannelObject("g", "I", values, properties)])
    return labctl.read(path)


def timing(step_s, after_ms):
    return {"wf_increment": step_s, "wf_start_time": START + np.timedelta64(after_ms, "ms")}


@pytest.mark.parametrize(("after_ms", "missing"), [(600, 0), (0, 0), (650, 5), (10_600, 1000)])
def test_a_tdms_pause_is_a_gap(tmp_path, after_ms, missing):
    recording = tdms(tmp_path / "a.tdms", (A, timing(0.01, 0)), (B, timing(0.01, after_ms)))
    np.testing.assert_array_equal(recording.channels[0].samples, [*A, *[np.nan] * missing, *B])
    assert codes(recording) == ["gaps"] * bool(missing)


def test_tdms_stamps_that_jitter_make_no_gaps(tmp_path):
    segments = [(A, timing(0.01, 600 * n + late_ms)) for n, late_ms in enumerate([0, 30, 5, 40, 10])]
    assert len(tdms(tmp_path / "a.tdms", *segments).channels[0].samples) == 5 * len(A)


def test_tdms_rates_and_scales(tmp_path):
    recording = tdms(path := tmp_path / "a.tdms", (A, timing(0.01, 0)), (B, timing(0.001, 600)))
    assert [c.rate_hz for c in (*recording.channels, *recording.extra_channels)] == [100, 1000]
    assert tdms(path, (A, {"wf_increment": 1.0})).channels[0].rate_hz is None
    scale = {"unit_string": "V", "NI_Scaling_Status": "unscaled", "NI_Scale[0]_Scale_Type": "Unknown"}
    recording = tdms(path, (np.arange(9, dtype="i2"), scale))
    assert (recording.channels[0].unit, codes(recording)) == ("counts", ["unscaled", "library_warning"])


@pytest.mark.parametrize(
    ("top", "gain", "unit"), [(b"2,0", 1, "uV"), (b"?  ", 16384, "counts"), (b"-2 ", 16384, "counts")]
)
def test_an_edf_range_is_used_or_said_to_be_useless(tmp_path, top, gain, unit):
    write_edf(path := tmp_path / "a.edf")
    data = bytearray(path.read_bytes())
    data[256 + 112 * 3 : 259 + 112 * 3] = top
    path.write_bytes(data)
    recording = labctl.read(path)
    np.testing.assert_allclose(recording.channels[0].samples[: len(A)] / gain, A, atol=1e-3)
    assert (recording.channels[0].unit, "unscaled" in codes(recording)) == (unit, gain != 1)


@pytest.mark.parametrize("announced", [0, 40, 0xFFFFFFFF])
def test_a_stale_wav_header_loses_nothing(tmp_path, announced):
    wavfile.write(path := tmp_path / "a.wav", 250, (1e4 * A).astype("i2"))
    whole = path.read_bytes()
    path.write_bytes(
        whole[:4]
        + struct.pack("<I", announced | 36)
        + whole[8:40]
        + struct.pack("<I", announced)
        + whole[44:]
    )
    assert (len(labctl.read(path).channels[0].samples), codes(labctl.read(path))) == (60, ["unfinished_file"])
    path.write_bytes(whole + b"LIST\4\0\0\0INFO")
    assert (len(labctl.read(path).channels[0].samples), codes(labctl.read(path))) == (60, [])


def test_a_second_sweep_is_a_second_record_and_noise_data_is_not(read):
    sweep = "1 0 0 1 0 1 0 0 0\n2 0 0 {} 0 1 0 0 0\n"
    recording = read("# GHz S RI R 50\n" + sweep.format(3) + sweep.format(4), "a.s2p")
    assert (recording.channels[1].samples[1], recording.extra_channels[1].samples[1]) == (3, 4)
    assert codes(read("# GHz S RI R 50\n" + sweep.format(3) + "1 2 0.5 10 0.4\n", "a.s2p")) == [
        "rows_left_out"
    ]


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def test_struct_arrays_and_long_cell_arrays(tmp_path):
    def read(**variables):
        savemat(tmp_path / "a.mat", variables)
        return labctl.read(tmp_path / "a.mat")

    recording = read(trial=np.rec.fromarrays([cells([A, B]), [100, 200]], names="radar,fs"))
    found = [(c.name, c.rate_hz, c.samples[5]) for c in (*recording.channels, *recording.extra_channels)]
    assert found == [("trial(1).radar", 100, A[5]), ("trial(2)/radar", 200, B[5])]
    (channel,) = read(log=np.rec.fromarrays([T, A], names="time,phase")).channels
    assert (channel.rate_hz, list(channel.samples)) == (250, list(A))
    assert list(read(ecg=cells(np.arange(300.0) % 7)).channels[0].samples) == list(np.arange(300) % 7)
    assert len(read(parts=cells([A[: 9 + n % 9] for n in range(100)])).channels) == 100
    assert codes(read(radar=A, parts=cells([A[: 2 + n % 2] for n in range(1100)]))) == ["variable_left_out"]


def test_hdf5_tables_cells_and_scales(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["log"] = np.rec.fromarrays([T, A], names="time,phase")
        parts = [file.create_dataset(f"#refs#/{n}", data=B[:9]).ref for n in "ab"]
        file.create_dataset("parts", data=parts, dtype=h5py.ref_dtype)
        file.create_dataset("scaled", data=[1, 2]).attrs["scale_factor"] = 0.5
        file.create_dataset("unscaled", data=[1, 2]).attrs["gain"] = 200
    recording = labctl.read(path)
    found = {channel.name: channel.samples[-1] for channel in recording.channels}
    assert found == {"log.phase": A[-1], "parts{1}": B[8], "parts{2}": B[8], "scaled": 1, "unscaled": 2}
    assert codes(recording) == ["unscaled"]


def test_rows_of_several_signals_are_told_apart(read):
    for text in (
        "time,source,value\n" + rows("{t},I,{a}\n{t},Q,{b}"),
        "time,name,value\n" + rows("{t},I,{a}") + rows("{t},Q,{b}"),
        "source,time,value\n" + rows("I,{t},{a}\nQ,{t},{b}", 0, 50) + rows("i,{t},{a}\nQ.,{t},{b}", 50),
    ):
        found = [(channel.name, channel.rate_hz, list(channel.samples)) for channel in read(text).channels]
        assert found == [("I", 250, list(A)), ("Q", 250, list(B))]


def test_rows_of_several_signals_without_times(read):
    recording = read("type,value\n" + rows("I,{a}\nQ,{b}"))
    assert ([list(c.samples) for c in recording.channels], codes(recording)) == (
        [list(A), list(B)],
        ["rows_split"],
    )


def test_a_rare_signal_late_in_a_long_file_is_found(read):
    lines = [
        f"{n / 100},{n % 9},ECG\n" + f"{n / 100 + 0.004},72,HR\n" * (n > 9000 and n % 100 == 0)
        for n in range(12_000)
    ]
    recording = read("time (s),value,type\n" + "".join(lines))
    assert list(recording.channels[0].samples) == [n % 9 for n in range(12_000)]
    assert set(recording.extra_channels[-1].samples) == {72}


def test_phases_and_kinds_of_beat_are_no_signals(read):
    text = "time,value,label\n" + rows("{t},{a},rest", 0, 30) + rows("{t},{a},breathing", 30)
    assert [len(channel.samples) for channel in read(text).channels] == [60]
    marked = "".join(
        f"{t},{a},{'none' if n % 5 else 'beat'}\n" for n, (t, a) in enumerate(zip(T, A, strict=True))
    )
    assert len(read("time,value,event\n" + marked).channels[0].samples) == 60
    assert len(read("RR,source\n" + "800,N\n500,V\n1100,N\n" * 20).channels[0].samples) == 60


def test_wfdb_in_upper_case_and_without_a_gain(tmp_path):
    write_wfdb(tmp_path / "a.hea")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    for name in ("A.HEA", "A.DAT"):
        np.testing.assert_allclose(labctl.read(tmp_path / name).channels[1].samples, B, atol=1e-4)
    (tmp_path / "b.hea").write_text("b 1 250 4\nb.dat 16 0 16 0 0 0 0 ECG\n")
    (tmp_path / "b.dat").write_bytes(struct.pack("<4h", 1, 2, 3, 400))
    (channel,) = labctl.read(tmp_path / "b.hea").channels
    assert (channel.unit, channel.samples[-1]) == ("counts", 400)


def test_labviews_default_step_is_no_rate_for_a_radar(read):
    text = "LabVIEW Measurement\n***End_of_Header***\nDelta_X\t1.000000\t1.000000\n***End_of_Header***\n"
    recording = read(text + csv("X_Value,I,Q", np.arange(60), A, B).replace(",", "\t"), "a.lvm")
    assert ([c.rate_hz for c in recording.channels], codes(recording)) == ([None, None], ["no_sample_rate"])


def test_a_librarys_warnings_become_notices_and_stay_off_the_screen(capfd):
    logger = logging.Logger("library")
    logger.addHandler(logging.StreamHandler())
    with library_warnings() as notices:
        logger.warning("%d bytes cropped", 7)
        warnings.warn("Reached the end early.", stacklevel=1)
        warnings.warn("An old call", DeprecationWarning, stacklevel=1)
    assert [notice.partition(": ")[2] for notice in notices] == ["7 bytes cropped.", "Reached the end early."]
    assert capfd.readouterr() == ("", "")


def test_every_once_misread_file_gives_its_answer(data, subtests):
    for entry in json.loads((data / "misread/EXPECTED.json").read_text(encoding="utf-8")):
        with subtests.test(entry["path"]):
            recording, expected = labctl.read(data / "misread" / entry["path"]), entry["expected"]
            first = recording.channels[0]
            assert first.rate_hz == expected["rate_hz"]
            assert first.samples[0].real == pytest.approx(expected["first"], abs=1e-4)
            shape = (len(recording.channels), len(first.samples))
            assert shape == (expected["channels"], expected["samples"]) or "later_records" in codes(recording)


@pytest.mark.parametrize("rows", [50, 20_000])
@pytest.mark.parametrize("end", ["Total,9\n", "\nSum,41000\nMean,820\nMax,830", "Total,9"])
def test_rows_of_totals_are_no_samples(read, rows, end):
    recording = read("beat,RR\n" + "".join(f"b{n},{810 + n % 20}\n" for n in range(rows)) + end)
    np.testing.assert_array_equal(recording.channels[0].samples, 810 + np.arange(rows) % 20)
    assert "rows_left_out" in codes(recording)


@pytest.mark.parametrize(("titles", "names"), [([], ["c[1]", "c[2]"]), (["I", "Q"], ["c.I", "c.Q"])])
def test_a_table_in_a_cell_array_keeps_its_columns(tmp_path, titles, names):
    values = np.random.default_rng(0).normal(size=(600, 2))
    savemat(tmp_path / "a.mat", {"c": np.array([titles] * bool(titles) + values.tolist(), dtype=object)})
    channels = labctl.read(tmp_path / "a.mat").channels
    assert [channel.name for channel in channels] == names
    np.testing.assert_array_equal(np.column_stack([channel.samples for channel in channels]), values)


def test_a_list_of_labels_names_a_matrix_and_a_header_beside_it_is_pointed_out(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 600))
    savemat(tmp_path / "a.mat", {"val": values, "label": np.array(["Resp", "ECG"], object), "fsample": 250})
    (tmp_path / "a.hea").touch()
    recording = labctl.read(tmp_path / "a.mat")
    assert [(c.sensor, c.rate_hz) for c in recording.channels] == [("Resp", 250), ("ECG", 250)]
    assert "a.hea" in recording.notices[0]


def test_keysight_segments_in_one_matrix_are_scaled(tmp_path):
    counts = np.arange(200, dtype="i2").reshape(100, 2)
    savemat(tmp_path / "a.mat", {"Channel_1": {"Data": counts, "XInc": 0.01, "YInc": 0.5, "YOrg": 1}})
    recording = labctl.read(tmp_path / "a.mat")
    for channel, column in zip(recording.channels + recording.extra_channels, counts.T, strict=True):
        assert (channel.rate_hz, list(channel.samples)) == (100, list(0.5 * column + 1))


def test_columns_moved_under_a_vendors_header(read):
    rows = "".join(f"{np.sin(n):.3f}\t{n / 100}\n" for n in range(50))
    for header in (
        "Interval=\t0.01 s\nChannelTitle=\tRadar\nRange=\t1 V\n",
        "XInc:\t0.01\nXOrg:\t0\nData:\n",
    ):
        with pytest.raises(labctl.LabctlError, match="time is in column 2"):
            read(header + rows)
    rigol = read(",Increment,Start,CH1\n,1e-2,0,Volt\n" + ",,,0.5\n,,,0.7\n" * 20)
    assert [(channel.name, channel.rate_hz) for channel in rigol.channels] == [("CH1", 100)]
