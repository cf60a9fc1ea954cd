"""The graph of operations, in both engines, against torch's own layers."""

import numpy as np
import pytest
import torch
from torch.nn import functional

from gwbridge import Emulator
from gwbridge.binding.settings import STOCK
from gwbridge.columns.labelling import bridge_inputs
from gwbridge.emulator.export import export
from gwbridge.emulator.features import input_tensors, source_index
from gwbridge.emulator.graph import layers
from gwbridge.emulator.graph.building import Builder, apply, stack
from gwbridge.emulator.graph.operations import ELEMENTWISE, OPERATIONS
from gwbridge.emulator.graph.torchscript import GraphModule
from support.bridges import both, started
from support.emulators import (
    contents_of,
    few_columns,
    random_network,
    reference_drag,
    write_weights,
)
from support.graphs import graph_of_every_operation, random_graph

SEEDS = range(60)
DEEP_ROUNDING = 2e-5


@pytest.fixture(scope="module")
def random_graphs(tmp_path_factory):
    """Each graph, a file of its weights, and the drag of torch's layers."""
    folder, columns = tmp_path_factory.mktemp("graphs"), few_columns(29)
    made = [random_graph(seed, columns) for seed in SEEDS]
    return [
        (graph, write_weights(folder / f"{seed}.pt", contents_of([graph], columns)), expected)
        for seed, (graph, expected) in enumerate(made)
    ]


def test_the_random_graphs_use_every_operation(random_graphs):
    used = {node.operation for graph, _, _ in random_graphs for node in graph.nodes}
    assert used >= set(OPERATIONS)


def test_random_graphs_run_natively_as_in_torch(random_graphs, instruction_set, assert_rounding):
    columns = few_columns(29)
    for _, path, expected in random_graphs:
        assert_rounding(
            started(columns, path).drag(bridge_inputs(columns)), expected, DEEP_ROUNDING
        )


def test_their_bits_do_not_depend_on_the_block(random_graphs, instruction_set):
    columns = few_columns(29)
    inputs = bridge_inputs(columns)
    for _, path, _ in random_graphs:
        whole = started(columns, path).drag(inputs)
        u_alone = started(columns, path, components="u")
        for part in ([17], [7, 28, 3], range(2, 15)):
            drag = u_alone.drag({key: values[part] for key, values in inputs.items()})
            np.testing.assert_array_equal(drag[0], whole[0, part])


def test_their_torch_modules_agree_too(random_graphs, assert_rounding):
    inputs = input_tensors(few_columns(29), ("ucomp", "vcomp", "temp", "lat"))
    for graph, _, expected in random_graphs:
        for count in (2, 29, 70):  # convolutions and the GRU each have a way for many columns
            part = np.arange(count) % 29
            drag = GraphModule(graph, STOCK)({name: x[part] for name, x in inputs.items()})
            assert_rounding(
                drag.unflatten(0, (2, -1)).numpy(), expected[:, part], 2 * DEEP_ROUNDING
            )


def test_their_torchscript_takes_any_number_of_columns(tmp_path, random_graphs, assert_rounding):
    columns = few_columns(29)
    for graph, _, expected in random_graphs[:8]:
        path = export(tmp_path / "graph.pt", contents_of([graph], columns), columns, expected)
        for part in ([5], slice(None)):  # few columns take another way than many
            drag = both(Emulator(path, "torch").predict(columns.isel(column=part)))
            assert_rounding(drag, expected[:, part], 5 * DEEP_ROUNDING)


def test_every_operation_has_a_jacobian(tmp_path, columns):
    columns, step = columns.isel(column=[3, 30]), (np.arange(40) == 12) / 32
    contents = contents_of([graph_of_every_operation(40)], columns)
    native = Emulator(write_weights(tmp_path / "weights.pt", contents))
    path = export(tmp_path / "whole.pt", contents, columns, both(native.predict(columns)))
    up, down = (
        both(native.predict(columns.assign(ucomp=columns["ucomp"] + s))) for s in (step, -step)
    )
    foretold = np.dot(both(Emulator(path).jacobian(columns)), step)
    assert np.abs((up - down) / 2 - foretold).sum() < 0.05 * np.abs(foretold).sum()


EXACT = {
    **{name: getattr(torch, name, None) or getattr(functional, name, None) for name in ELEMENTWISE},
    "gelu_tanh": lambda x: functional.gelu(x, approximate="tanh"),
    "power": torch.pow,
    "leaky_relu": lambda x, slope: x.clamp(min=0) + x.clamp(max=0) * slope,
    "equal": torch.eq,
    "multiply_add": lambda a, b, c: a * b + c,
    "where": lambda condition, a, b: torch.where(condition != 0, a, b),
}
INPUT_COUNTS = {"multiply_add": 3, "where": 3} | dict.fromkeys(
    [
        *("add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "leaky_relu"),
        *("less", "less_equal", "equal"),
    ],
    2,
)
ABSOLUTE_ERRORS = {
    "elu": 2e-7,
    "gelu": 3e-7,
    "gelu_tanh": 1e-7,
    "silu": 1e-7,
    "sigmoid": 1e-8,
    "multiply_add": 1e-8,
}


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_each_function_is_accurate_over_its_range(tmp_path, columns, instruction_set, name):
    """The winds carry the arguments, and a result that is not finite is replaced by 7."""
    size = np.geomspace(1e-6, 80, 20 * 61 - 4)
    x = np.float32([0, 0, 0.5, -2.5, 100, -100, 300, -300, *size, *-size]).reshape(61, 40)
    arguments = [x, np.round(np.roll(x, 500), 1), np.roll(x, 7)][: INPUT_COUNTS.get(name, 1)]
    builder = Builder(40)
    y = apply(name, *map(builder.input, ("ucomp", "vcomp", "omega")[: len(arguments)]))
    y = apply("where", apply("less", apply("abs", y), 1e38), y, 7)
    with_omega = columns.assign(omega=columns["ucomp"].assign_attrs(units="Pa s-1"))
    path = write_weights(tmp_path / "f.pt", contents_of([builder.graph(y, y)], with_omega))
    given = dict(zip(("ucomp", "vcomp", "omega"), np.float64(arguments), strict=False))
    found = started(columns, path, guard="off").drag(bridge_inputs(columns) | given)[0]

    exact = EXACT[name](*(torch.tensor(each).double() for each in arguments)).double().numpy()
    expected = np.where(np.abs(exact) < 1e38, exact, 7)
    np.testing.assert_allclose(found, expected, rtol=6e-7, atol=ABSOLUTE_ERRORS.get(name, 1e-37))


@pytest.mark.parametrize("name", ["relu", "elu", "sigmoid", "tanh", "gelu", "silu", "exp", "erf"])
def test_an_activation_does_not_hide_a_nan_from_the_guard(tmp_path, columns, name):
    builder = Builder(40)
    graph = builder.graph(apply(name, apply("sqrt", -builder.input("temp"))))
    bridge = started(
        columns, write_weights(tmp_path / "nan.pt", contents_of([graph], columns)), guard="fallback"
    )
    bridge.drag(bridge_inputs(columns))
    assert bridge.statistic("fallbacks") == 61


def test_the_source_level_is_a_feature(tmp_path, columns):
    builder = Builder(40)
    graph = builder.graph(apply("less", np.arange(40), builder.input("source_level")))
    inputs = input_tensors(columns, ("lat_mid", "pref"))
    source = source_index(*inputs.values(), STOCK["source_level_pressure"]).numpy()
    expected = np.float32([np.arange(40) < source[:, None]] * 2)
    assert len(np.unique(source)) > 3
    path = export(tmp_path / "source.pt", contents_of([graph], columns), columns, expected)
    np.testing.assert_array_equal(both(Emulator(path).predict(columns)), expected)


@pytest.mark.parametrize("count", [1, 3])
def test_a_graph_combines_an_ensemble(tmp_path, columns, assert_rounding, count):
    members = [random_network("mlp", seed=seed) for seed in range(count)]
    drags = np.stack([reference_drag(member, columns) for member in members])
    shares, builder = np.arange(1.0, count + 1), Builder(40)
    combined = layers.matmul(shares, builder.members(count)) * builder.input("temp") / 200
    contents = contents_of(members, columns, combiner=builder.graph(combined))
    expected = np.tensordot(shares, drags, 1) * columns["temp"].values / 200
    path = export(tmp_path / "combined.pt", contents, columns, expected)
    for engine in ("native", "torch"):
        assert_rounding(both(Emulator(path, engine).predict(columns)), expected)
    assert_rounding(started(columns, path, member=count).drag(bridge_inputs(columns)), drags[-1])


def test_a_graph_too_large_for_one_pass_takes_several(tmp_path, columns, assert_rounding):
    builder = Builder(40)
    spread = builder.input("wind")[:, None] * np.linspace(0, 1, 8001)
    graph = builder.graph(layers.reduce("mean", spread, 1))
    path = write_weights(tmp_path / "large.pt", contents_of([graph], columns))
    expected = np.stack([columns["ucomp"], columns["vcomp"]]) / 2
    assert_rounding(both(Emulator(path).predict(columns)), expected)


def test_the_builder_copies_nothing_for_a_network_with_its_channels_first():
    builder, kernel = Builder(40), np.ones((8, 8, 3), np.float32)
    x = layers.dense(stack([builder.input("wind")], 1), np.ones((8, 1))).transpose()
    for _ in range(2):
        y = layers.convolution(x.transpose(), kernel, padding=(1, 1)).transpose()
        x = x + apply("relu", y * np.arange(8)[:, None])
    graph = builder.graph(layers.dense(x.reshape(-1), np.ones((40, 320))))
    assert "take" not in {node.operation for node in graph.nodes}
