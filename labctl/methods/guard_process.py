"""A small program that waits until labctl has gone, and then ends a method's process and all that it started.

That process cannot do it itself, because it may be stuck in compiled code.
"""

import os
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    method_pid = sys.stdin.readline().strip()
    sys.stdin.read(1)
    if sys.platform == "win32":
        import subprocess

        subprocess.run(["taskkill", "/F", "/T", "/PID", method_pid], capture_output=True, check=False)
    else:
        os.killpg(os.getpid(), signal.SIGKILL)  # the method's process is in the group that this one leads
