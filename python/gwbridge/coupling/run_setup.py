"""A run's template, checked and switched, and the folder that each segment gets from it."""

import hashlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from gwbridge.coupling import switching
from gwbridge.coupling.run_inputs import Inputs, checksum, is_restart
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.hosts import HOSTS, Host, column_model, host_of
from gwbridge.namelist import Namelist
from gwbridge.namelist.bridge_group import GROUP, scheme_of


@dataclass(frozen=True)
class Setup:
    model: Host
    template: Path | None  # the folder; None for the column model's defaults
    switched: switching.Switched
    emulator: Path | None
    tables: dict[str, bytes]
    inputs: Inputs

    @classmethod
    def read(
        cls, template: PathLike | None, emulator: PathLike | None, overrides: switching.Overrides
    ) -> "Setup":
        """`template` is a run folder, or a namelist in one."""
        if template is None:
            namelist, folder = column_model.default_namelist(), Path.cwd()
        else:
            path = Path(template, "input.nml") if Path(template).is_dir() else Path(template)
            namelist, folder = Namelist.read(path), path.absolute().parent
        model = host_of(namelist)
        if not model.reads(namelist.groups()):
            groups = ", ".join(f"&{host.group} ({host.name})" for host in HOSTS)
            raise GwbridgeError(
                f"{namelist.source} has none of {groups}. Give a run folder of one of those models."
            )
        switched = switching.edit(namelist, folder, emulator, ad99=False, overrides=overrides)
        if complaint := switching.idle_scheme(namelist):
            raise GwbridgeError(complaint)
        switched.warnings += switching.check(namelist, folder)
        located = switching.emulator_of(namelist, folder)
        given = None if template is None else folder
        return cls(model, given, switched, located, model.tables(folder), Inputs(given, namelist))

    @property
    def needs_bridge(self) -> bool:
        namelist = self.model.namelist
        recording = namelist.get(GROUP, "record_calls")
        return scheme_of(namelist) != "host" or bool(recording)

    def namelist_for(self, days: int, emulator: str | None, *, continues: bool = False) -> Namelist:
        namelist = Namelist(self.model.namelist.text, self.model.namelist.source)
        self.model.set_segment(namelist, days, continues=continues)
        if emulator:
            namelist.set(GROUP, "emulator", emulator)
        return namelist

    def segment_namelist(self, number: int, days: int, emulator: str | None) -> Namelist:
        """`emulator` is relative to the run's folder."""
        return self.namelist_for(days, emulator and f"../../{emulator}", continues=number > 1)

    def checksums(self) -> dict[str, str]:
        """What must stay the same over a run. Its length and the emulator's path need not."""
        namelist = self.namelist_for(0, "any" if self.emulator else None)
        files = {"input.nml": namelist.content(), **self.tables}
        sums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        return sums | ({"emulator": checksum(self.emulator)} if self.emulator else {})

    def lay_out(self, folder: Path, namelist: Namelist, restart: Path | None) -> None:
        """Make a fresh folder for a segment, which continues from the files in `restart`."""
        if folder.exists():
            shutil.rmtree(folder)
        (folder / "INPUT").mkdir(parents=True)
        (folder / "RESTART").mkdir()
        for name, content in {"input.nml": namelist.content(), **self.tables}.items():
            (folder / name).write_bytes(content)
        inputs = {path.name: path for path in self.inputs.linked}
        if restart:
            if not (restarts := [path.name for path in restart.glob("*")]):
                raise GwbridgeError(f"{restart} has lost the files to continue from. Restore them.")
            # The template's own restart files may be split among the ranks in another way, so
            # they would not all be replaced by name.
            inputs = {name: p for name, p in inputs.items() if not is_restart(name)}
            inputs |= {
                name: Path("../..", restart.parent.name, "RESTART", name) for name in restarts
            }
        for name, target in inputs.items():
            (folder / "INPUT" / name).symlink_to(target)
        self.model.prepare(folder)
