"""Does to a process what a person does at its console. Elsewhere, the nearest signal stands in."""

import ctypes
import signal
import sys

WINDOWS = sys.platform == "win32"
ENDED_BY_WINDOWS = 0xC000013A
if WINDOWS:
    # Python numbers SIGBREAK 21. After a close, Windows may be quicker than the process.
    EXIT_CODES = {"ctrl-c": [130], "ctrl-break": [149], "close": [130, ENDED_BY_WINDOWS]}
else:
    EXIT_CODES = {"ctrl-c": [130], "ctrl-break": [131], "close": [129]}

_SIGNALS = {"ctrl-c": "SIGINT", "ctrl-break": "SIGQUIT", "close": "SIGHUP"}
_EVENTS = {"ctrl-c": 0, "ctrl-break": 1, "close": 2}
_CLOSE_GRACE_MS = 5000


def send_console_event(process, event):
    if WINDOWS:
        _call_console_handlers(process, _EVENTS[event])
    else:
        process.send_signal(getattr(signal, _SIGNALS[event]))


def _call_console_handlers(process, number):
    """Start the thread that Windows starts for the event. No public call sends a close."""
    from ctypes import wintypes

    kernel32, pointer = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.c_void_p
    kernel32.CreateRemoteThread.restype = wintypes.HANDLE
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, pointer)  # same in each process
    handle = wintypes.HANDLE(int(process._handle))
    thread = kernel32.CreateRemoteThread(handle, None, None, routine, pointer(number), 0, None)
    assert thread, ctypes.WinError(ctypes.get_last_error())
    if number == _EVENTS["close"]:
        kernel32.WaitForSingleObject(wintypes.HANDLE(thread), _CLOSE_GRACE_MS)
        kernel32.TerminateProcess(handle, wintypes.UINT(ENDED_BY_WINDOWS))
    kernel32.CloseHandle(wintypes.HANDLE(thread))
