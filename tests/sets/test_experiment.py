import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from gwbridge import GwbridgeError, coupling, pretrained
from gwbridge.columns import open_columns, sample_path, write_columns
from gwbridge.coupling import Run
from gwbridge.emulator.training import TrainingOptions
from gwbridge.sets.experiment_file import read_experiment
from gwbridge.sets.toml_tables import kinds_of
from gwbridge.sets.trainings import CODE_OPTIONS
from support.clusters import scripted_model, winds
from support.friction import write_friction
from support.mima_runs import write_template

EXAMPLES = Path(__file__).parents[2] / "examples"
MATRIX = """
[run]
days = 90
set.column_model_nml.seed = 2
[control]
set = { "column_model_nml.seed" = 1 }
[data]
record_calls = 0.5
[training]
arch = "mlp"
steps = 2
optimiser = "adam"
[emulators."<b>net</b>"]
seed = 3
[emulators.friction]
file = "friction.pt"
[couplings.both]
[couplings."zonal only"]
components = "u"
"""


@pytest.fixture
def write(tmp_path):
    write_friction(tmp_path / "friction.pt")

    def written(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return tmp_path / "study.toml"

    return written


def test_an_experiment_trains_couples_and_compares_its_matrix(cli, write, tmp_path, scheduler):
    out = tmp_path / "out"
    command = ("experiment", write(MATRIX), "-o", out, "--scheduler", scheduler)
    result = cli(*command, "--json").json
    labels = [f"{e}, {c}" for e in ("<b>net</b>", "friction") for c in ("both", "zonal only")]
    assert [run["label"] for run in result["comparison"]["runs"]] == labels
    assert "&lt;b&gt;net" in Path(result["report"]).read_text()
    assert result["trainings"]["<b>net</b>"]["architecture"] == "mlp"
    runs = {label: Run.read(folder) for label, folder in result["runs"].items()}
    assert runs["control"].scheme == "host"
    assert runs["friction, zonal only"].changes["gwbridge_nml.components"] == "u"
    assert runs["friction, both"].changes["column_model_nml.seed"] == 2
    assert runs[labels[0]].emulator.read_bytes() == (out / "emulators/b-net-b.pt").read_bytes()

    write(MATRIX.replace("steps = 2", "steps = 3"))
    assert "was trained with another choice of steps" in cli(*command).err


def test_a_failed_training_costs_only_its_own_runs(cli, write, tmp_path, scheduler, monkeypatch):
    def diverge(data, output, options):
        raise GwbridgeError("The training diverged.")

    monkeypatch.setattr("gwbridge.sets.trainings.train_with", diverge)
    monkeypatch.setattr(
        "gwbridge.sets.rehearsal.Rehearsal.train", lambda *_: tmp_path / "friction.pt"
    )
    file = write(MATRIX.partition("[couplings")[0])
    outcome = cli("experiment", file, "-o", tmp_path / "o", "--scheduler", scheduler, "--json")
    result = json.loads(outcome.out)
    assert outcome.status == 1
    assert "<b>net</b>: Its emulator was not trained. The training diverged." in outcome.err
    assert [run["label"] for run in result["comparison"]["runs"]] == ["friction"]


CLIMATES = """
[run]
days = 60
spin_up_days = 30
[control]
twins = 1
[data]
record_calls = 1
[emulators.net]
arch = "mlp"
steps = 1
seeds = [4, 7]
couplings = []
[emulators.friction]
file = "friction.pt"
[couplings.zonal]
components = "u"
[changed_climate]
label = "warm"
set.column_model_nml.upwelling = 0.0004
spin_up_days = 40
emulators = ["friction"]
"""


def test_twins_seeds_and_a_changed_climate_start_from_their_spin_ups(
    cli, write, tmp_path, scheduler
):
    command = ("experiment", write(CLIMATES), "-o", tmp_path / "out", "--scheduler", scheduler)
    result = cli(*command, "--json").json
    runs = {label: Run.read(folder) for label, folder in result["runs"].items()}
    assert [label for label in runs if not label.startswith("spin-up")] == [
        *("control", "twin 1", "control, warm"),
        *("net, seed 4", "net, seed 7", "friction, zonal", "friction, zonal, warm"),
    ]
    # A run from a spin-up is the end of one long run.
    for label, days, changes in (("control", 30, {}), ("control, warm", 40, {"upwelling": 0.0004})):
        changes = {f"column_model_nml.{key}": value for key, value in changes.items()}
        whole = coupling.run(tmp_path / label, days=days + 60, set=changes, show_progress=False)
        np.testing.assert_array_equal(winds(runs[label]), winds(whole)[days:])
    assert np.abs(winds(runs["twin 1"]) - winds(runs["control"])).max() > 0.1
    weather = [runs[f"spin-up of net, seed {n}"].changes["column_model_nml.seed"] for n in (4, 7)]
    assert weather[0] != weather[1]
    assert runs["net, seed 4"].emulator.read_bytes() != runs["net, seed 7"].emulator.read_bytes()
    assert [label for label, run in runs.items() if run.recordings] == ["control"]
    comparison = result["comparison"]
    assert [twin["label"] for twin in comparison["twins"]] == ["twin 1"]
    assert [one["label"] for one in comparison["seeds"]] == ["net"]
    assert [one["label"] for one in comparison["responses"]] == ["friction, zonal"]

    write(CLIMATES.replace("spin_up_days = 40", "spin_up_days = 50"))
    assert "control-warm holds a run that began with another spin_up_days" in cli(*command).err


def test_an_experiment_does_not_resume_with_other_files(cli, write, tmp_path, scheduler):
    model = scripted_model(tmp_path / "model", "")
    file = write("[run]\ndays = 30\nexecutable = 'model'\n[emulators.f]\nfile = 'friction.pt'")
    command = ("experiment", file, "-o", tmp_path / "out", "--scheduler", scheduler)
    assert cli(*command).status == 0
    scripted_model(model, "# built again")
    assert "another executable" in cli(*command, "--check").err
    assert cli(*command, "--accept-executable").status == 0
    (tmp_path / "friction.pt").write_bytes(pretrained("mima-flux").read_bytes())
    assert "another emulator" in cli(*command).err
    (tmp_path / "out/report.html").write_text("<p>My own notes</p>")
    write_friction(tmp_path / "friction.pt")
    assert cli(*command).status == 1
    assert (tmp_path / "out/report.html").read_text() == "<p>My own notes</p>"


OWN_CODE = """
import torch

class Net(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.inner, self.outer = torch.nn.Linear(40, width), torch.nn.Linear(width, 40)

    def forward(self, wind):
        return self.outer(torch.tanh(self.inner(wind)))

def shear(columns):
    return abs(columns.ucomp.diff("pfull")).max("pfull").values
"""
OWN_NETWORK = """
[run]
days = 10
[data]
files = ["data.nc"]
[training]
arch = "edd"
steps = 2
[emulators.mine]
network = "my code/net.py:Net(width=3)"
inputs = ["wind"]
standardise = true
rebalance = 0.1
metric = "my code/net.py:shear"
"""


def test_a_users_network_is_trained_and_held_to_its_code_and_data(cli, write, tmp_path, scheduler):
    code, data = tmp_path / "my code" / "net.py", tmp_path / "data.nc"
    code.parent.mkdir()
    code.write_text(OWN_CODE)
    columns = open_columns(sample_path())
    write_columns(columns.isel(column=slice(0, None, 30)), data)
    command = ("experiment", write(OWN_NETWORK), "-o", tmp_path / "out", "--scheduler", scheduler)
    result = cli(*command, "--json").json
    assert result["trainings"]["mine"]["parameters"] == 41 * 3 + 4 * 40
    assert Run.read(result["runs"]["mine"]).statistics["columns"] > 0

    code.write_text(OWN_CODE.replace("tanh", "relu"))
    assert "another choice of metric and network" in cli(*command, "--check").err
    code.write_text(OWN_CODE)
    write_columns(columns.isel(column=slice(1, None, 30)), data)
    assert "another choice of data" in cli(*command, "--check").err


def test_a_file_can_give_every_training_option():
    assert {*kinds_of(TrainingOptions), *CODE_OPTIONS} == {f.name for f in fields(TrainingOptions)}


def test_an_emulator_may_have_runs_of_its_own_length(write):
    text = MATRIX.replace("seed = 3", "days = 30").replace("file =", "days = 60\nfile =")
    experiment = read_experiment(write(text))
    assert [run.integration.days for run in experiment.runs] == [90, 30, 30, 60, 60]
    assert "days" not in experiment.trainings["<b>net</b>"]


def test_the_example_for_the_small_mima_holds_the_papers_table(write, tmp_path):
    write_template(tmp_path / "small")
    scripted_model(tmp_path / "mima", "")
    runs = read_experiment(write((EXAMPLES / "small_mima.toml").read_text())).runs
    labels = [run.label for run in runs]
    assert sum(label.startswith("EDD") for label in labels) == 6
    assert {"control", "twin 1", "flux", "control, 4xCO2", "flux, 4xCO2"} < set(labels)
    assert len(labels) == 11


def test_the_examples_are_sound(cli, tmp_path):
    assert len(read_experiment(EXAMPLES / "rebalancing.toml").labels()) == 7
    (tmp_path / "study.toml").write_text("[emulators.flux]\nfile = 'mima-flux'")
    batch = ("--cluster", EXAMPLES / "slurm.toml")
    assert "#SBATCH -n 32" in cli("experiment", tmp_path / "study.toml", "--check", *batch).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[training]", "[trainig]", "Did you mean 'training'"),
        ("days = 90", "dais = 90", r"\[run\]: 'dais' is not a key here. Did you mean 'days'"),
        ("seed = 3", "rebalnce = 0.1", "Did you mean 'rebalance'"),
        ("file =", "fiel =", "Did you mean 'file'"),
        ('"mlp"', '"wavnet"', "Did you mean 'wavenet'"),
        ("components", "remove_bais", r'couplings."zonal only"\].*Did you mean .remove_bias'),
        ("nml.seed = 2", "nml.seeed = 2", "Did you mean 'seed'"),
        ("nml.seed = 2", "nml.upweling = 0.001", "Did you mean 'upwelling'"),
        ("column_model_nml.seed = 2", "cg_drag_nml.cwtropic = 2", "Did you mean 'cwtropics'"),
        ("column_model_nml.seed = 2", "colum_model_nml.seed = 2", "mean 'column_model_nml'"),
        ("[data]", "[compare]\nspinup = '1y'\n[data]", "Did you mean 'spin_up'"),
        ("[data]", "[cluster]\nworker = 2\n[data]", "Did you mean 'workers'"),
        ('= "u"', '= "w"', "components"),
        ("days = 90", "days = '90'", "takes a whole number"),
        ("days = 90", "days = 0", "whole days"),
        ("seed = 3", "days = 0", r"net</b>.*whole days"),
        ("steps = 2", "steps = true", "takes a whole number"),
        ("record_calls = 0.5", "", "nothing to train on"),
        ("record_calls = 0.5", "files = ['absent.nc']", r"absent\.nc"),
        ("friction.pt", "absent.pt", r"absent\.pt"),
        ("couplings.both", "couplings.Zonal-only", "would share a folder"),
        ("seed = 3", "network = 'net.py'", "Write FILE.py:NAME"),
        ("seed = 3", "network = 'net.py:Net'", r"net\.py is not a file"),
        ("seed = 3", "seeds = [1, 1]", "different seeds"),
        ("seed = 3", "seeds = [1, -2]", "seed is -2"),
        ("seed = 3", "couplings = ['zonal']", "Did you mean 'zonal only'"),
        ("[data]", "twins = -1\n[data]", "twins is a count"),
        ("[data]", "[changed_climate]\n[data]", "changes nothing"),
        ("days = 90", "days = 90\nspin_up_days = -1", "whole days"),
        ("[run]", "version = 2\n[run]", "newer gwbridge"),
        ("[run]", "[run", "not valid TOML.*line 2"),
    ],
)
def test_a_fault_in_the_file_is_named_before_any_run(write, old, new, message):
    with pytest.raises(GwbridgeError, match=rf"study\.toml.*{message}"):
        read_experiment(write(MATRIX.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(write, encoding):
    plain = read_experiment(write(MATRIX))
    assert read_experiment(write(MATRIX.replace("\n", "\r\n"), encoding)) == plain


def test_a_file_in_a_code_page_is_refused(write):
    with pytest.raises(GwbridgeError, match="Save it as UTF-8"):
        read_experiment(write(MATRIX.replace("both", "beide Größen"), "cp1252"))
