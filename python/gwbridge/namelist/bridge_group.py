"""The namelist group that the bridge reads."""

from gwbridge.namelist.file import Namelist

GROUP = "gwbridge_nml"


def scheme_of(namelist: Namelist) -> str:
    return str(namelist.get(GROUP, "scheme") or "host").strip().lower()
