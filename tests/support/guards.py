"""Guarded emulators that cost no training of an error network."""

from dataclasses import replace

from gwbridge.emulator import file
from gwbridge.emulator.contents import Guard


def with_shipped_guard(path, output, threshold):
    """A copy of the emulator whose error network is the shipped flux network."""
    guard = Guard(file.read("mima-flux").members[0], threshold)
    output.write_bytes(file.assemble(path.read_bytes(), replace(file.read(path), guard=guard)))
    return output
