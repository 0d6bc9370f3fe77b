"""ADS return codes and NC errors: their names, and what to do about the usual ones."""

from enum import IntEnum

from minilang.errors import DeviceError


class Code(IntEnum):
    """The codes that we send or act on."""

    OK = 0
    MAILBOX_REFUSED = 0x004
    NO_SUCH_PORT = 0x006
    NO_ROUTE = 0x007
    UNKNOWN_COMMAND = 0x008
    PORT_NOT_CONNECTED = 0x00D
    PORT_DISABLED = 0x012
    MAILBOX_FULL = 0x502
    NOT_REGISTERED = 0x507
    DEVICE_ERROR = 0x700  # codes from here on are the device's own, not the router's
    UNSUPPORTED = 0x701
    BAD_GROUP = 0x702
    BAD_OFFSET = 0x703
    BAD_ACCESS = 0x704
    BAD_SIZE = 0x705
    BAD_PARAMETER = 0x70B
    UNKNOWN_SYMBOL = 0x710
    SYMBOLS_CHANGED = 0x711
    BAD_TRANSMISSION = 0x713
    BAD_NOTIFICATION = 0x714
    OUT_OF_HANDLES = 0x716
    NOTIFICATION_TOO_BIG = 0x717
    NO_SUCH_AXIS = 0x4012
    AXIS_BUSY = 0x4220
    BAD_VELOCITY = 0x4221
    BEYOND_SOFT_LIMIT = 0x4222
    NOT_ENABLED = 0x4223
    WEAK_EMERGENCY_RAMP = 0x4226
    NOT_MOVING = 0x4227
    BAD_OVERRIDE = 0x4238
    BAD_START_TYPE = 0x4239
    NOT_ALLOWED_NOW = 0x4257
    ENABLE_LOST = 0x4260
    NO_FEED_MINUS = 0x4357
    NO_FEED_PLUS = 0x4358
    DRIVE_NOT_READY = 0x4650


NC_CODES = range(0x4000, 0x5000)


def _numbered(prefix: str, first_code: int, names: str) -> dict[int, str]:
    return {code: prefix + name for code, name in enumerate(names.split(), first_code)}


# Beckhoff's own names, so that a user can search for them.
_NAMES = (
    _numbered("ERR_", 0x001, """
        INTERNAL NORTIME ALLOCLOCKEDMEM INSERTMAILBOX WRONGRECEIVEHMSG TARGETPORTNOTFOUND
        TARGETMACHINENOTFOUND UNKNOWNCMDID BADTASKID NOIO UNKNOWNAMSCMD WIN32ERROR
        PORTNOTCONNECTED INVALIDAMSLENGTH INVALIDAMSNETID LOWINSTLEVEL NODEBUGINTAVAILABLE
        PORTDISABLED PORTALREADYCONNECTED AMSSYNC_W32ERROR AMSSYNC_TIMEOUT AMSSYNC_AMSERROR
        AMSSYNC_NOINDEXINMAP INVALIDAMSPORT NOMEMORY TCPSEND HOSTUNREACHABLE INVALIDAMSFRAGMENT
        TLSSEND ACCESSDENIED""")
    | _numbered("ROUTERERR_", 0x500, """
        NOLOCKEDMEMORY RESIZEMEMORY MAILBOXFULL DEBUGBOXFULL UNKNOWNPORTTYPE NOTINITIALIZED
        PORTALREADYINUSE NOTREGISTERED NOMOREQUEUES INVALIDPORT NOTACTIVATED FRAGMENTBOXFULL
        FRAGMENTTIMEOUT TOBEREMOVED""")
    | _numbered("ADSERR_DEVICE_", 0x700, """
        ERROR SRVNOTSUPP INVALIDGRP INVALIDOFFSET INVALIDACCESS INVALIDSIZE INVALIDDATA NOTREADY
        BUSY INVALIDCONTEXT NOMEMORY INVALIDPARM NOTFOUND SYNTAX INCOMPATIBLE EXISTS
        SYMBOLNOTFOUND SYMBOLVERSIONINVALID INVALIDSTATE TRANSMODENOTSUPP NOTIFYHNDINVALID
        CLIENTUNKNOWN NOMOREHDLS INVALIDWATCHSIZE NOTINIT TIMEOUT NOINTERFACE INVALIDINTERFACE
        INVALIDCLSID INVALIDOBJID PENDING ABORTED WARNING INVALIDARRAYIDX SYMBOLNOTACTIVE
        ACCESSDENIED LICENSENOTFOUND LICENSEEXPIRED LICENSEEXCEEDED LICENSEINVALID
        LICENSESYSTEMID LICENSENOTIMELIMIT LICENSEFUTUREISSUE LICENSETIMETOLONG EXCEPTION
        LICENSEDUPLICATED SIGNATUREINVALID CERTIFICATEINVALID LICENSEOEMNOTFOUND
        LICENSERESTRICTED LICENSEDEMODENIED INVALIDFNCID OUTOFRANGE INVALIDALIGNMENT
        LICENSEPLATFORM FORWARD_PL FORWARD_DL FORWARD_RT""")
    | _numbered("ADSERR_CLIENT_", 0x740, """
        ERROR INVALIDPARM LISTEMPTY VARUSED DUPLINVOKEID SYNCTIMEOUT W32ERROR TIMEOUTINVALID
        PORTNOTOPEN NOAMSADDR""")
    | _numbered("ADSERR_CLIENT_", 0x750, """
        SYNCINTERNAL ADDHASH REMOVEHASH NOMORESYM SYNCRESINVALID SYNCPORTLOCKED""")
    | _numbered("RTERR_", 0x1000, """
        INTERNAL BADTIMERPERIODS INVALIDTASKPTR INVALIDSTACKPTR PRIOEXISTS NOMORETCB NOMORESEMAS
        NOMOREQUEUES""")
    | _numbered("RTERR_", 0x100D, """
        EXTIRQALREADYDEF EXTIRQNOTDEF EXTIRQINSTALLFAILED IRQLNOTLESSOREQUAL""")
    | _numbered("RTERR_", 0x1017, "VMXNOTSUPPORTED VMXDISABLED VMXCONTROLSMISSING VMXENABLEFAILS")
)  # fmt: skip

_MEANINGS = {
    0x004: "the router's mailbox is full",
    0x006: "nothing listens on that AMS port",
    0x007: "no route to that net id",
    0x008: "unknown command",
    0x012: "the port is disabled",
    0x01E: "access denied by Secure ADS",
    0x502: "the router's mailbox is full",
    0x701: "the device does not offer that service",
    0x702: "no such index group",
    0x703: "no such index offset",
    0x704: "that access is not allowed",
    0x705: "wrong size",
    0x706: "bad data",
    0x707: "the device is not ready",
    0x708: "the device is busy",
    0x70B: "bad parameter",
    0x710: "no such symbol",
    0x711: "the PLC's symbols have changed",
    0x712: "the device is in the wrong state",
    0x713: "no such notification mode",
    0x714: "no such notification",
    0x716: "the device is out of handles",
    0x717: "the value is too big for a notification",
    0x723: "access denied",
    0x724: "no licence",
    0x725: "the licence has expired",
    0x4012: "no such axis",
    0x4110: "the NC program is missing",
    0x4111: "the NC program has a syntax error",
    0x4220: "the previous job is still running",
    0x4221: "the velocity is zero or above the axis's maximum",
    0x4222: "the target is beyond a soft limit",
    0x4223: "start without controller or feed enable",
    0x4225: "the drive was not ready at the start",
    0x4226: "the emergency ramp is weaker than the move's",
    0x4227: "no move is running",
    0x4238: "the override is outside 0 to 100 %",
    0x4239: "no such start type",
    0x423A: "the jerk is too weak for this move",
    0x4253: "the homing cam was released too early",
    0x4257: "the call is not allowed now",
    0x4260: "the controller enable is missing or was lost",
    0x42A0: "another axis of the group has failed",
    0x42EF: "the axis is locked by a stop",
    0x4356: "no controller enable",
    0x4357: "no feed enable in the - direction",
    0x4358: "no feed enable in the + direction",
    0x4359: "the velocity is zero or above the axis's maximum",
    0x435C: "the target window was not reached in time",
    0x435D: "the axis is stuck",
    0x4460: "start below the lower soft limit",
    0x4461: "start above the upper soft limit",
    0x4462: "the axis passed its lower soft limit",
    0x4463: "the axis passed its upper soft limit",
    0x4464: "encoder hardware error",
    0x4550: "the following error in position is too large",
    0x4551: "the following error in velocity is too large",
    0x4650: "the drive is not ready",
    0x4655: "the fieldbus data are invalid",
}

_NC_PARTS = {0x41: "channel", 0x42: "group", 0x43: "axis", 0x44: "encoder", 0x45: "controller",
             0x46: "drive", 0x4B: "PLC library"}  # fmt: skip

_LESS_TRAFFIC = "send fewer requests at once, or give the router more memory"
_ENABLE = "if a PLC program is linked to the axis, it owns the enable: set it there"
_SLOWER = "lower P14, or check the axis's `step` in the machine file"
_ADVICE = {
    0x004: _LESS_TRAFFIC,
    0x007: "check `net_id`: `minilang discover --host HOST` shows the target's",
    0x012: "start the TwinCAT system service",
    0x01E: "the route must allow plain ADS",
    0x502: _LESS_TRAFFIC,
    0x707: "put TwinCAT in Run mode",
    0x710: "write MAIN.name for a program's variable; a global is .name in TwinCAT 2 and "
    "GVL.name in TwinCAT 3",
    0x4012: "the axis's id is on its General tab in the NC configuration",
    0x4221: _SLOWER,
    0x4223: _ENABLE,
    0x4260: _ENABLE,
    0x4356: _ENABLE,
    0x4357: "is the axis on its - limit switch?",
    0x4358: "is the axis on its + limit switch?",
    0x4359: _SLOWER,
}


def is_router_error(code: int) -> bool:
    """Tell whether a router gave this error, so that the device itself has not answered."""
    return Code.OK < code < Code.DEVICE_ERROR


def describe(code: int) -> str:
    """Give the code's number, name and meaning, and advice where there is some."""
    if code in NC_CODES:
        part = _NC_PARTS.get(code >> 8, "general")
        meaning = _MEANINGS.get(code, f"see Beckhoff's list of NC {part} errors")
        text = f"NC error 0x{code:X} ({meaning})"
    else:
        text = f"ADS error 0x{code:X} {_NAMES.get(code, '')}".rstrip()
        text += f" ({_MEANINGS[code]})" if code in _MEANINGS else ""
    advice = _ADVICE.get(code)
    return f"{text}; {advice}" if advice else text


class AdsError(DeviceError):
    """The device answered, and its answer is an error code."""

    def __init__(self, code: int, action: str = "", advice: str = "") -> None:
        text = describe(code) + (f"; {advice}" if advice else "")
        super().__init__(f"{action}: {text}" if action else text)
        self.code = code
        self.advice = advice
