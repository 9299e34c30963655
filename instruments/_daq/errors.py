"""NI's error codes, as messages that name the device and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from instruments._errors import InstrumentError, LinkError, SettingError


class OverrunError(InstrumentError):
    """Samples were lost because they were not fetched in time. The device can be started again."""

    code = "samples_lost"


class StallError(OverrunError, LinkError):
    """The device answers, but has stopped sampling."""

    code = "stalled"


class ServerError(LinkError):
    """The gRPC server does not answer. Its device may well go on sampling."""


_OVERRUN = (
    OverrunError,
    "samples were lost in a buffer overflow. Close other programs, lower the rate, "
    "or plug the device straight into the PC, without a hub.",
)
_UNPLUGGED = (
    LinkError,
    "the device is unplugged or not answering. Check its USB cable and plug it in again.",
)
_REFUSED = (SettingError, "the device refused a setting. Check the rate, range, terminal and trigger line.")

_BY_CODE: dict[int, tuple[type[InstrumentError], str]] = {
    **dict.fromkeys((-200279, -200361, -200010, -200222), _OVERRUN),
    -200088: (OverrunError, "its task was cleared, by another program or a restart of its server."),
    **dict.fromkeys((-88709, -88705, -201003, -50405), _UNPLUGGED),
    **dict.fromkeys((-200077, -200081, -89120), _REFUSED),
    -50103: (
        InstrumentError,
        "the device is reserved by another task. Close NI MAX test panels, LabVIEW and other recordings.",
    ),
    -200220: (LinkError, "there is no device of this name. Check the USB cable, and the name in NI MAX."),
    -200170: (SettingError, "the device has no such input. Check the channel names."),
}

NEEDS_WINDOWS = (
    "A USB-600x may need Windows; from another system, run NI's gRPC Device Server on a Windows PC and "
    "give its host:port as `grpc`."
)
_NO_DRIVER = (
    "the NI-DAQmx driver is not installed on this computer. Install it from ni.com/downloads, or with "
    f"`python -m nidaqmx installdriver`, and restart. {NEEDS_WINDOWS}"
)


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn whatever nidaqmx raises into an InstrumentError."""
    from nidaqmx import errors

    try:
        yield
    except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
        raise LinkError(f"{name}: {_NO_DRIVER}") from error
    except errors.RpcError as error:
        raise ServerError(
            f"{name}: the gRPC server does not answer ({error.description}). "
            "Check that NI's gRPC Device Server is running there, and the network."
        ) from error
    except errors.DaqError as error:
        kind, advice = _BY_CODE.get(error.error_code, (InstrumentError, "the device reported an error."))
        detail = " ".join(str(error).split("Status Code:")[0].split())
        raise kind(f"{name}: {advice} (NI error {error.error_code}: {detail})") from error
    except errors.Error as error:
        raise InstrumentError(f"{name}: {error}") from error
