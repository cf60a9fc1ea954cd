import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fortran_read(tmp_path_factory):
    """Reads a group of a namelist file with the Fortran compiler's own library."""
    program = tmp_path_factory.mktemp("reader") / "read_namelist"
    source = Path(__file__).with_name("read_namelist.f90")
    subprocess.run([os.environ.get("FC", "gfortran"), source, "-o", program], check=True)

    def read(path, group):
        done = subprocess.run([program, path, group], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.removesuffix("\n")

    return read
