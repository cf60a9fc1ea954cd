import numpy as np
import pytest
import xarray as xr

from gwbridge import GwbridgeError
from gwbridge.columns import open_columns, sample_path, write_columns
from gwbridge.emulator.evaluation import comparison, evaluate
from support.friction import write_friction

DRAG = ["gwfu_cgwd", "gwfv_cgwd"]


class Altered:
    """An emulator whose answer is a function of the true drag."""

    def __init__(self, alter):
        self.predict = lambda columns: alter(columns[DRAG])


@pytest.fixture(scope="module")
def columns():
    return open_columns(sample_path()).isel(column=slice(None, None, 11))


@pytest.fixture
def two_columns():
    """Samples with wind ranges 10 and 25 (u), 20 and 110 (v), and drags of norm 5, 10, 5, 0."""
    profile = ("column", "pfull")
    return xr.Dataset(
        {
            "ucomp": (profile, [[10, 0, 0], [20, -5, 0]]),
            "vcomp": (profile, [[0, 20, 0], [-110, 0, 0]]),
            "gwfu_cgwd": (profile, [[3, 4, 0], [6, 8, 0]]),
            "gwfv_cgwd": (profile, [[0, 5, 0], [0, 0, 0]]),
            "temp": ("pfull", [250, 250, 250]),
            "height": ("pfull", [30000, 16000, 800]),
            "ps": 100000,
            "lat": ("column", [-90, 45]),
        },
        {"pfull": [25, 100, 900]},
    )


def test_errors_meet_hand_worked_values(two_columns):
    """The errors are (3, 4, 0) on u, (0, 0, 1) on v, in both columns."""

    def alter(drag):
        return drag.assign(
            gwfu_cgwd=drag.gwfu_cgwd + np.array([3, 4, 0]),
            gwfv_cgwd=drag.gwfv_cgwd + np.array([0, 0, 1]),
        )

    (score,) = evaluate(Altered(alter), two_columns).scores
    assert (score.absolute_error, score.relative_error) == pytest.approx((3, 12 / 20))
    assert (score.u.relative_error, score.v.relative_error) == pytest.approx((10 / 15, 2 / 5))
    assert [(bin.least, bin.samples) for bin in score.bins] == [(0, 2), (25, 1), (100, 1)]
    np.testing.assert_allclose([bin.relative_error for bin in score.bins], [0.6, 0.5, np.nan])
    assert [bin.least for bin in score.v.bins] == [0, 100]
    assert score.bins[0].percentiles["90"] == pytest.approx(4.6)
    np.testing.assert_allclose(score.bias_by_level, [1.5, 2, 0.5])
    np.testing.assert_allclose(score.rmse_by_level**2, [4.5, 8, 0.5])
    assert (score.bias, score.rmse**2) == pytest.approx((4 / 3, 13 / 3))
    assert (score.profile_rmse_mean, score.profile_rmse_sd) == pytest.approx((3**0.5, 2 / 3**0.5))
    np.testing.assert_allclose(score.r2_by_level, [1 - 18 / 24.75, 1 - 32 / 32.75, np.nan])
    assert score.r2 == pytest.approx(1 - 52 / 57.5)
    assert np.isfinite(score.rmse_by_latitude[:, 0]).nonzero()[0].tolist() == [0, 13]
    # The layers' edges are at 0, 50, 300 and 1000 hPa.
    missed = np.array([3 * 5000 + 4 * 25000, 70000]) / 9.8
    assert score.momentum_bias_pa == pytest.approx(missed.mean())
    assert score.momentum_rmse_pa == pytest.approx(np.sqrt((missed**2).mean()))
    assert score.momentum_relative_error == pytest.approx(370000 / (3 * 115000 + 125000))


def test_emulators_are_scored_side_by_side(columns):
    emulators = {
        share: Altered(lambda drag, k=float(share): k * drag) for share in ("0.8", "1", "0")
    }
    result = evaluate(emulators, columns)
    assert [score.name for score in result.scores] == ["0.8", "1", "0"]
    for score, expected in zip(result.scores, (0.2, 0, 1), strict=True):
        found = [score.relative_error, *(bin.relative_error for bin in score.bins)]
        np.testing.assert_allclose(found, expected, atol=1e-6)
    worst = result.examples[-1]
    largest = np.linalg.norm(columns[DRAG].to_array(), axis=-1).max()
    assert np.linalg.norm(worst.target) == pytest.approx(largest)
    np.testing.assert_allclose(worst.predictions[0], 0.8 * worst.target)


def test_files_read_in_chunks_score_as_one_data_set(columns, tmp_path, monkeypatch):
    emulator = Altered(lambda drag: drag.shift(pfull=1, fill_value=0))
    whole = evaluate(emulator, columns)
    write_columns(columns.isel(column=slice(200)), tmp_path / "a.nc")
    write_columns(columns.isel(column=slice(200, None)), tmp_path / "b.nc")
    monkeypatch.setattr(comparison, "CHUNK_COLUMNS", 150)
    parts = evaluate(emulator, [tmp_path / "a.nc", tmp_path / "b.nc"])
    assert parts.scores[0].bins == whole.scores[0].bins
    assert parts.scores[0].r2 == pytest.approx(whole.scores[0].r2)
    np.testing.assert_array_equal(parts.examples[1].wind, whole.examples[1].wind)

    write_columns(columns.isel(pfull=slice(1, None)), tmp_path / "b.nc")
    with pytest.raises(GwbridgeError, match="different vertical grids"):
        evaluate(emulator, [tmp_path / "a.nc", tmp_path / "b.nc"])


def test_the_plot_shows_names_as_text_even_for_a_perfect_emulator(columns, tmp_path):
    evaluate({r"_$\frac$": Altered(lambda drag: drag)}, columns).plot(tmp_path / "errors.svg")
    assert r"_$\frac$: 0.0%" in (tmp_path / "errors.svg").read_text()


def test_the_command_scores_what_the_bridge_predicts(columns, tmp_path, cli):
    write_columns(columns.assign_attrs(cg_drag_nml='{"cw": 20}'), tmp_path / "data.nc")
    rates = (1e-7, 1e-6)
    files = [
        *(write_friction(tmp_path / f"{rate}.pt", rate) for rate in rates),
        tmp_path / "data.nc",
    ]
    report = cli("evaluate", *files, "--json").json
    winds, target = np.array([columns.ucomp, columns.vcomp]), columns[DRAG].to_array().values
    errors = np.array([np.linalg.norm(-rate * winds - target, axis=-1).sum() for rate in rates])
    found = [emulator["relative_error"] for emulator in report["emulators"]]
    assert found == pytest.approx(errors / np.linalg.norm(target, axis=-1).sum(), rel=1e-4)
    assert "cw = 35 against 20" in report["notices"][0]
    assert f"{100 * found[0]:.1f} %" in cli("evaluate", *files[::2], "--levels").out


def test_the_command_names_what_is_missing(columns, tmp_path, cli):
    write_columns(columns.drop_vars(DRAG), tmp_path / "bare.nc")
    for arguments, message in {
        (sample_path(),): "Give an emulator and a data set",
        ("absent.pt", sample_path()): "absent.pt",
        ("mima-flux", "absent"): "Cannot read absent",
        ("mima-flux", tmp_path / "bare.nc"): "lacks the drag",
    }.items():
        outcome = cli("evaluate", *arguments)
        assert outcome.status == 1
        assert message in outcome.err
