import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gwbridge.cli.output import JsonFlag, print_json, stdout
from gwbridge.errors import GwbridgeError
from gwbridge.progress import stderr

if TYPE_CHECKING:
    from gwbridge.emulator.training import GuardResult, TrainingResult


def _in_panel(panel: str) -> Any:
    def option(help: str, default: str | bool = False, *names: str) -> Any:
        return typer.Option(*names, help=help, show_default=default, rich_help_panel=panel)

    return option


_network = _in_panel("The network")
_length = _in_panel("How long")
_fitting = _in_panel("Fitting")
_rare = _in_panel("Rare winds")
_guard = _in_panel("The guard")


def command(
    data: Annotated[list[Path], typer.Argument(help="Column data sets, with their drag.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The emulator file to write.")],
    arch: Annotated[str | None, _network("flux, wavenet, edd or mlp.", "flux")] = None,
    size: Annotated[str | None, _network("small or large.", "small")] = None,
    features: Annotated[
        str | None, _network("'paper', or names between commas, such as wind,temp,lat.")
    ] = None,
    members: Annotated[int | None, _network("Networks to train and average.", "1")] = None,
    start_from: Annotated[
        str | None, _network("An emulator to continue from.", False, "--from")
    ] = None,
    seed: Annotated[int | None, _network("Decides the first weights and the order.", "0")] = None,
    epochs: Annotated[int | None, _length("Passes over the data.")] = None,
    steps: Annotated[int | None, _length("Optimiser steps, in place of epochs.")] = None,
    patience: Annotated[int | None, _length("Checks without progress before a stop.", "12")] = None,
    validation_share: Annotated[
        float | None, _length("Share of each file's times to hold out.", "0.1")
    ] = None,
    loss: Annotated[str | None, _fitting("ae, mse or huber.", "ae")] = None,
    optimiser: Annotated[str | None, _fitting("soap or adam.", "soap")] = None,
    learning_rate: Annotated[float | None, _fitting("At its peak.")] = None,
    batch_size: Annotated[int | None, _fitting("Samples a step, over all processes.")] = None,
    weight_decay: Annotated[float | None, _fitting("Decoupled L2 decay.")] = None,
    l1: Annotated[float | None, _fitting("Factor of an L1 term in the loss.", "0")] = None,
    level_weighting: Annotated[
        float | None, _fitting("From 0, errors as they are, to 1, every level alike.")
    ] = None,
    sign_reversal: Annotated[
        bool, _fitting("Use that reversing the wind reverses the drag, where it does.", True)
    ] = True,
    search_trials: Annotated[
        int | None, _fitting("Optuna trials to choose the optimiser's settings.", False, "--search")
    ] = None,
    device: Annotated[str | None, _fitting("auto, cpu, cuda or cuda:N.", "auto")] = None,
    rebalance: Annotated[
        float | None, _rare("t: from 0, the data as they are, to 1, every bin alike.", "0")
    ] = None,
    rebalance_by: Annotated[str | None, _rare("sampling or loss.", "sampling")] = None,
    max_repeat: Annotated[float | None, _rare("The most that a sample counts.", "100")] = None,
    bins: Annotated[int | None, _rare("Bins of wind range.", "100")] = None,
    bias_table: Annotated[bool | None, _rare("Store a bias table.", "yes, but for flux")] = None,
    bias_netcdf: Annotated[Path | None, _rare("Also write the bias table to this file.")] = None,
    guard: Annotated[
        bool | None, _guard("Add an error network and a threshold.", "if --from has them")
    ] = None,
    guard_share: Annotated[
        float | None, _guard("Share of held-out columns above the threshold.", "0.03")
    ] = None,
    guard_steps: Annotated[int | None, _guard("Optimiser steps for its network.", "3000")] = None,
    guard_only: Annotated[
        bool, _guard("Guard the emulator of --from, and train nothing else.", False, "--guard-only")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Train an emulator and export it. After an interruption, the same command resumes."""
    options = {name: value for name, value in locals().items() if value is not None}
    for name in ("data", "output", "bias_netcdf", "guard_only", "json"):
        options.pop(name, None)
    from gwbridge.emulator.training import train, write_bias_table

    if guard_only:
        if bias_netcdf or options.pop("guard", True) is False:
            raise GwbridgeError("--guard-only goes with neither --bias-netcdf nor --no-guard.")
        _add_guard(data, output, options, json)
        return
    if bias_netcdf:
        if not options.setdefault("bias_table", True):
            raise GwbridgeError("--bias-netcdf needs the table. Leave out --no-bias-table.")
        if bias_netcdf.resolve() in [path.resolve() for path in (output, *data)]:
            raise GwbridgeError(f"{bias_netcdf} is named twice. Give the bias table its own file.")
    result = train(data, output, **options)
    if os.environ.get("RANK", "0") != "0":
        return
    if bias_netcdf:
        write_bias_table(output, bias_netcdf)
    for notice in result.notices:
        stderr.print(notice)
    if json:
        print_json(result.as_json())
    else:
        _print(result)


def _add_guard(data: list[Path], output: Path, options: dict[str, Any], json: bool) -> None:
    from gwbridge.emulator.training import add_guard

    if "start_from" not in options:
        raise GwbridgeError("--guard-only needs an emulator to guard. Name it with --from.")
    result = add_guard(options.pop("start_from"), data, output, **options)
    for notice in result.notices():
        stderr.print(notice)
    if json:
        print_json({"path": output, "guard": asdict(result)})
    else:
        stdout.print(f"Wrote {output}.", soft_wrap=True)
        _print_guard(result)


def _print_guard(guard: "GuardResult") -> None:
    stdout.print(
        f"Guard: {100 * guard.share:.1f} % of {guard.columns:,} columns pass its threshold of "
        f"{guard.threshold:.3g} m/s2. "
        f"Correlation of predicted and true error: {guard.correlation or 0:.2f}.",
        soft_wrap=True,
    )


def _print(result: "TrainingResult") -> None:
    times = f"{result.members} x " if result.members > 1 else ""
    epochs = ", ".join(
        f"{count:g}{' (stopped early)' if early else ''}"
        for count, early in zip(result.epochs, result.stopped_early, strict=True)
    )
    stdout.print(
        f"Wrote {result.path}: {result.architecture}, {times}{result.parameters:,} parameters.\n"
        f"Trained on {result.training_columns:,} columns. Epochs: {epochs}.",
        soft_wrap=True,
    )
    if result.trials:
        chosen = (
            f"--{k.replace('_', '-')} {result.recipe[k]:.3g}" for k in result.trials[0]["choice"]
        )
        stdout.print(f"Best of {len(result.trials)} trials: {' '.join(chosen)}", soft_wrap=True)
    if result.held_out_relative_error is not None:
        stdout.print(
            f"RE on {result.held_out_columns:,} held-out columns: "
            f"{100 * result.held_out_relative_error:.1f} %."
        )
    if result.guard:
        _print_guard(result.guard)
