"""Range bins and chirps in tables and arrays, SigMF, and values that no radar can have."""

import json
import tarfile

import h5py
import numpy as np
import openpyxl
import pytest

from labctl import LabctlError, read
from tests.formats.radars import made
from tests.formats.samples import load_signals

PROFILE = 3000 * np.exp(-(((np.arange(12) - 5.3) / 1.5) ** 2) + 1j * np.arange(12)) + 20
BINS = np.round(np.exp(6j * np.sin(np.arange(80) / 9))[:, None] * PROFILE)
PAIRS = BINS.view(float).astype(int)


def table(folder, lines):
    (folder / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "a.csv"


@pytest.mark.parametrize(
    "cell",
    [
        lambda n: f'"{PAIRS[n].tolist()}"',
        lambda n: f"{PAIRS[n].tolist()}",
        lambda n: f'"{tuple(PAIRS[n].tolist())}"',
        lambda n: f'"{PAIRS[n]}"',
        lambda n: f'"{list(PAIRS[n])}"',
        lambda n: f'"{BINS[n].tolist()}"',
        lambda n: f'"{BINS[n]}"',
    ],
)
def test_a_list_in_each_cell_beside_other_columns(tmp_path, cell):
    rows = (f"{n / 20},{cell(n)},{70 + n % 3}" for n in range(80) if n != 30)
    radar = load_signals(table(tmp_path, ["time_s,rangeProfile,energy", *rows])).radar
    np.testing.assert_array_equal(np.delete(radar.samples, 30, axis=0), np.delete(BINS, 30, axis=0))
    assert (radar.rate_hz, bool(np.isnan(radar.samples[30]).all())) == (20, True)


def test_a_short_list_is_a_gap_and_shortened_lists_are_refused(tmp_path):
    rows = [f'"{row.tolist()[: 20 if n == 7 else 24]}"' for n, row in enumerate(PAIRS)]
    (radar,) = read(table(tmp_path, ["bins", *rows])).channels
    assert np.flatnonzero(np.isnan(radar.samples[:, 0])).tolist() == [7]
    with pytest.raises(LabctlError, match="shortened"):
        read(table(tmp_path, ["bins", *['"[1 2 3 4 ... 5 6 7 8]"'] * 5]))


def test_packets_of_an_ecg_are_no_range_bins(tmp_path):
    with pytest.raises(LabctlError, match="one value to a row"):
        read(table(tmp_path, ["ecg", *(f'"{row.tolist()}"' for row in PAIRS)]))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "npy"])
def test_a_column_for_each_i_and_q_is_one_matrix_and_still_its_columns(tmp_path, suffix):
    np.savetxt(tmp_path / "a.csv", PAIRS, "%d", ",")
    np.save(tmp_path / "a.npy", PAIRS)
    book = openpyxl.Workbook()
    for row in PAIRS.tolist():
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    path = tmp_path / f"a.{suffix}"
    np.testing.assert_array_equal(load_signals(path, rate_hz=20).radar.samples, BINS)
    np.testing.assert_array_equal(load_signals(path, rate_hz=20, radar="11,12").radar.samples, BINS[:, 5])
    (radar,) = read(path, layout={"iq": "halves", "frame_rate_hz": 20, "range_step_m": 0.1}).channels
    np.testing.assert_array_equal(radar.samples, PAIRS[:, :12] + 1j * PAIRS[:, 12:])
    assert (radar.rate_hz, radar.ranges_m[-1]) == (20, pytest.approx(1.1))


def test_a_table_with_a_line_for_each_bin(tmp_path):
    np.savetxt(tmp_path / "a.csv", PAIRS.T, "%d", ",")
    np.testing.assert_array_equal(load_signals(tmp_path / "a.csv", rate_hz=20).radar.samples, BINS)


def test_titles_say_which_columns_are_i_and_q_and_magnitudes_stay_real(tmp_path):
    titles = ",".join(f"{half}{n}" for half in "IQ" for n in range(12))
    rows = (",".join(map(str, [n / 20, *row.real, *row.imag])) for n, row in enumerate(BINS))
    np.testing.assert_array_equal(
        load_signals(table(tmp_path, [f"time_s,{titles}", *rows])).radar.samples, BINS
    )
    np.savetxt(tmp_path / "a.csv", np.abs(PAIRS), "%d", ",")
    np.testing.assert_array_equal(read(tmp_path / "a.csv").matrices[0].samples, np.abs(PAIRS))


@pytest.mark.parametrize("form", ["structured", "repeats", "matlab"])
def test_frames_of_chirps(tmp_path, form):
    layout = {"holds": "chirps", "frame_rate_hz": 20, "carrier_hz": made.CARRIER_HZ}
    layout |= {"slope_mhz_per_us": 60, "adc_rate_hz": 4e6}
    array = made.chirps(receivers=3, per_frame=16)
    if form == "structured":
        array = np.array(list(enumerate(array[:, 0].real)), [("frame", "<u4"), ("adc", "<i2", (3, 64))])
    elif form == "matlab":
        array, layout["frames"] = array[:, 0].T, "columns"
    np.save(path := tmp_path / "a.npy", array)
    made.assert_sees_the_chest(read(path, layout=layout), antennas=3)
    if form == "structured":
        with pytest.raises(LabctlError, match="--layout holds=chirps"):
            read(path)


def sigmf(folder, values, captures=None, **keys):
    captures = captures or [{"core:sample_start": 0, "core:frequency": 24e9}]
    about = {"datatype": "cf32_le", "sample_rate": 50} | keys
    meta = {"global": {f"core:{key}": value for key, value in about.items()}, "captures": captures}
    (folder / "a.b.sigmf-meta").write_text(json.dumps(meta), encoding="utf-8")
    values.tofile(folder / "a.b.sigmf-data")
    return folder / "a.b.sigmf-meta", folder / "a.b.sigmf-data"


@pytest.mark.parametrize(
    ("datatype", "word", "zero"), [("cf32_le", "<f4", 0), ("ci16_be", ">i2", 0), ("cu16_le", "<u2", 32768)]
)
def test_either_file_or_the_archive_of_a_sigmf_recording(tmp_path, datatype, word, zero):
    paths = sigmf(tmp_path, (PAIRS[:, 10:12] + zero).astype(word), datatype=datatype)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for path in paths:
            archive.add(path, f"a/{path.name}")
    for path in (*paths, tmp_path / "a.sigmf"):
        recording = read(path)
        np.testing.assert_array_equal(recording.channels[0].samples, BINS[:, 5])
        assert (recording.channels[0].rate_hz, recording.carrier_hz) == (50, 24e9)
    assert set(read(paths[0])._files) == set(read(paths[1])._files) == set(paths)


def test_sigmf_channels_lost_samples_and_a_bare_file_sink(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:global_index": 100},
        {"core:sample_start": 30, "core:global_index": 135},
    ]
    meta, samples = sigmf(tmp_path, BINS[:, :2].astype("<c8"), captures, num_channels=2)
    np.testing.assert_array_equal(read(meta).channels[1].samples, np.insert(BINS[:, 1], [30] * 5, np.nan))
    meta.unlink()
    (channel,) = read(samples).channels
    assert (channel.samples.tolist(), channel.rate_hz) == (BINS[:, :2].ravel().tolist(), None)


def a111(path, rate, **dataset):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", **dataset)
        file["sensor_config_dump"] = json.dumps({"update_rate": rate, "mode": "IQ"})
        file["session_info"] = json.dumps({"range_start_m": 0.2, "step_length_m": 0.01})
    return path


@pytest.mark.parametrize("rate", [-20, float("nan"), float("inf"), 0])
def test_an_impossible_rate_is_not_used(tmp_path, rate):
    meta, _ = sigmf(tmp_path, BINS[:, 5].astype("<c8"), sample_rate=rate)
    for path in (meta, a111(tmp_path / "a.h5", rate, data=BINS[:, None])):
        recording = read(path)
        assert recording.channels[0].rate_hz is None
        assert "no_sample_rate" in [notice.code for notice in recording.notices]
        assert load_signals(path, rate_hz=20).radar.rate_hz == 20


def test_the_size_limit_counts_sixteen_bytes_for_a_complex_value(tmp_path):
    huge = {"shape": (10_000_000, 1, 64), "dtype": "c16", "chunks": (4096, 1, 64)}
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("frames", **huge)
    for path in (a111(tmp_path / "a.h5", 20, **huge), tmp_path / "b.h5"):
        with pytest.raises(LabctlError, match=r"10\.2 GB, over the limit"):
            read(path)
