"""Beat detectors for contact sensors."""

from labctl.processing._reference.detect import Sensor
from labctl.processing._reference.ecg import find_r_peaks
from labctl.processing._reference.pulse import find_upstrokes

SENSORS = {
    "ecg": Sensor(
        kind="ecg",
        name="ECG",
        find=find_r_peaks,
        lowest_rate_hz=40.0,
        working_rate_hz=250.0,
        timing_error_s=0.001,
        error_when_odd=0.0,
        remedy="Check the electrodes and leads, and that this channel is the ECG.",
    ),
    "pulse": Sensor(
        kind="pulse",
        name="pulse signal",
        find=find_upstrokes,
        lowest_rate_hz=10.0,
        working_rate_hz=200.0,
        timing_error_s=0.005,  # the pulse's travel time varies
        error_when_odd=0.3,  # and most for a beat out of turn
        remedy="Refit the sensor on a warm, still finger, and check that this channel is the pulse.",
    ),
}
