"""Hears that Windows is about to end the process. Windows waits for the handler, for about 5 s."""

import ctypes
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

assert sys.platform == "win32"

WINDOW_CLASS = "minilang shutdown"
_SESSION_ENDS = "stopped because Windows is logging off or shutting down"
_CONSOLE_EVENTS = {2: "stopped because the console was closed", 5: _SESSION_ENDS, 6: _SESSION_ENDS}
_WM_ENDSESSION = 0x16

_MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_console_handlers: list[object] = []  # Windows keeps only their addresses


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", _WindowProcedure),
        ("extra_bytes", ctypes.c_int * 2),
        ("handles", wintypes.HANDLE * 4),  # instance, icon, cursor and background
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


def install(before_end: Callable[[str], None]) -> None:
    """Have `before_end` called with the reason. The process lives until it returns."""

    def on_console_event(event: int) -> bool:
        if event in _CONSOLE_EVENTS:
            before_end(_CONSOLE_EVENTS[event])
        return False  # on to the next handler, which is how Ctrl-C reaches Python

    handler = _ConsoleHandler(on_console_event)
    _console_handlers.append(handler)
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    threading.Thread(target=_serve_hidden_window, args=[before_end], daemon=True).start()


def _serve_hidden_window(before_end: Callable[[str], None]) -> None:
    """Wait for log-off and shutdown. Once user32.dll is loaded, only windows are told of them."""
    user32 = ctypes.WinDLL("user32")
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM

    def on_message(window: int, message: int, is_ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and is_ending:
            before_end(_SESSION_ENDS)
        return int(user32.DefWindowProcW(window, message, is_ending, detail))

    window_class = _WindowClass(procedure=_WindowProcedure(on_message), name=WINDOW_CLASS)
    user32.RegisterClassW(ctypes.byref(window_class))
    if user32.CreateWindowExW(0, WINDOW_CLASS, "minilang", 0, 0, 0, 0, 0, None, None, None, None):
        message = wintypes.MSG()
        while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))
