"""BIOPAC's .acq, through bioread."""

from pathlib import Path

from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short
from labctl.formats._recording import Progress, Recording


def read_acq(path: Path, progress: Progress | None) -> Recording:
    from bioread.reader import Reader

    with path.open("rb") as file:
        reader = Reader.read(file)
    channels = reader.datafile.channels
    if not reader.is_compressed and reader.data_start_offset + reader.data_length > path.stat().st_size:
        raise cut_short("it has fewer samples than its header announces")
    columns = [
        FileColumn(c.name, as_samples(c.data), c.units, kind="signal", rate_hz=float(c.samples_per_second))
        for c in channels
    ]
    table, markers = FileTable(columns), [m for m in reader.datafile.event_markers or () if m.sample_index]
    # AcqKnowledge appends each new start to the last, and only marks the place.
    joins = [
        m for m in markers if m.type_code == "apnd" or (not m.type_code and m.text.startswith("Segment"))
    ]
    if joins:
        at_s = ", ".join(f"{m.sample_index / reader.datafile.samples_per_second:.6g}" for m in joins[:5])
        text = f"The recording was stopped and started again at {at_s} s. The pauses are not in the samples."
        table.say("records_joined", text)
    if len(markers) > len(joins):
        table.say("annotations_left_out", f"Its markers were left out: {len(markers) - len(joins)}.")
    return assemble("BIOPAC .acq", [table])
