#!/usr/bin/env python3
"""Compiles the kernels with NVRTC for each supported GPU, and checks that the shipped PTX is theirs.

NVRTC is installed from PyPI into the user's cache on first use. No GPU is needed.
"""

import argparse
import ctypes
import os
import subprocess
import sys
from pathlib import Path

# The oldest of its series, because a driver loads no PTX that is newer than itself.
NVRTC_VERSION = "12.0.140"
PTX_TARGET = "compute_70"
BINARY_TARGETS = ["sm_70", "sm_80", "sm_90"]
SOURCE = Path(__file__).resolve().parent.parent / "src/search/cuda/kernels.cu"
SHIPPED = SOURCE.with_suffix(".ptx")


def load_nvrtc() -> ctypes.CDLL:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "motifwatch" / f"nvrtc-{NVRTC_VERSION}"
    libraries = folder / "nvidia/cuda_nvrtc/lib"
    if not (libraries / "libnvrtc.so.12").exists():
        package = f"nvidia-cuda-nvrtc-cu12=={NVRTC_VERSION}"
        install = [
            "install",
            "--quiet",
            "--no-deps",
            "--upgrade",
            "--target",
            str(folder),
            package,
        ]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # NVRTC looks for this one by name, and finds it only if it is loaded already.
    ctypes.CDLL(str(next(libraries.glob("libnvrtc-builtins.so.*"))))
    return ctypes.CDLL(str(libraries / "libnvrtc.so.12"))


def compile_for(nvrtc: ctypes.CDLL, target: str, product: str) -> bytes:
    """Returns the "PTX" or the "CUBIN". A warning counts as an error."""
    program = ctypes.c_void_p()

    def call(function: str, *arguments: object) -> None:
        if status := getattr(nvrtc, function)(*arguments):
            sys.exit(f"{function} failed for {target} with status {status}")

    def fetch(what: str) -> bytes:
        size = ctypes.c_size_t()
        call(f"nvrtcGet{what}Size", program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        call(f"nvrtcGet{what}", program, buffer)
        return buffer.raw

    call(
        "nvrtcCreateProgram",
        ctypes.byref(program),
        SOURCE.read_bytes(),
        SOURCE.name.encode(),
        0,
        None,
        None,
    )
    options = [f"--gpu-architecture={target}".encode(), b"--std=c++17"]
    status = nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    log = fetch("ProgramLog").rstrip(b"\0").decode()
    if status or log.strip():
        sys.exit(f"{SOURCE.name} does not compile cleanly for {target}:\n{log}")
    return fetch(product)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the shipped PTX")
    write = parser.parse_args().write
    nvrtc = load_nvrtc()
    ptx = compile_for(nvrtc, PTX_TARGET, "PTX").rstrip(b"\0")
    if write:
        SHIPPED.write_bytes(ptx)
    elif SHIPPED.read_bytes() != ptx:
        sys.exit(f"{SHIPPED.name} is not what {SOURCE.name} compiles to: run scripts/cuda-kernels.py --write")
    print(f"{SHIPPED.name} matches {SOURCE.name}")
    for target in BINARY_TARGETS:
        print(f"{target}: {len(compile_for(nvrtc, target, 'CUBIN'))} bytes")


if __name__ == "__main__":
    main()
