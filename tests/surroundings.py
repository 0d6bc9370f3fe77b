"""An environment in which nothing depends on who runs the tests, or in which terminal."""

import os
import tempfile

# Where platformdirs, tempfile and other programs look, on Linux, macOS and Windows.
DATA_VARIABLES = ["XDG_DATA_HOME", "LOCALAPPDATA", "WIN_PD_OVERRIDE_LOCAL_APPDATA"]
FOLDER_VARIABLES = {
    "home": ["HOME", "USERPROFILE"],
    "cache": ["XDG_CACHE_HOME"],
    "config": ["XDG_CONFIG_HOME", "APPDATA", "WIN_PD_OVERRIDE_APPDATA"],
    "data": DATA_VARIABLES,
    "state": ["XDG_STATE_HOME"],
    "locks": ["MINILANG_LOCK_DIR"],
    "tmp": ["TMPDIR", "TEMP", "TMP"],
}
TERMINAL_SIZE = {"COLUMNS": "100", "LINES": "30"}
COLOUR_VARIABLES = ["NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"]


def move_user_folders(patch, root):
    """Put the user's cache, backups, locks and the like under `root`, for subprocesses too."""
    for name, variables in FOLDER_VARIABLES.items():
        (root / name).mkdir(parents=True, exist_ok=True)
        for variable in variables:
            patch.setenv(variable, os.fspath(root / name))
    patch.setattr(tempfile, "tempdir", os.fspath(root / "tmp"))


def forget_user_settings(patch):
    """Drop the default port and password, and the terminal's size and colours."""
    for variable in [*COLOUR_VARIABLES, *(v for v in os.environ if v.startswith("MINILANG_"))]:
        patch.delenv(variable, raising=False)
    for variable, value in TERMINAL_SIZE.items():
        patch.setenv(variable, value)
