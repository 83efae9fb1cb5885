"""Tests common/files.cc, which diverts what a process writes."""

import os
import shlex
import subprocess
import sys

import pytest
from support import RECORDERS

ORIGINAL = {"log": "old\n", "folder": None, "folder/kept": "kept\n"}


def python(code):
    return shlex.join([sys.executable, "-Bc", f"import ctypes, os, shutil; {code}"])


def contents(top):
    """The text of each file below `top`, and None for each folder."""
    return {str(p.relative_to(top)): p.read_text() if p.is_file() else None for p in top.rglob("*")}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Compiled as by `plain_library` in src/record/compile.rs."""
    built = tmp_path_factory.mktemp("library") / "files.so"
    flags = ["-O2", "-shared", "-fPIC", "-w", "-std=c++17", "-o", built]
    source = RECORDERS / "common/files.cc"
    subprocess.run(["c++", *flags, source, "-Wl,--as-needed", "-ldl"], check=True)
    return built


@pytest.fixture
def real(tmp_path):
    top = tmp_path.resolve() / "real"
    top.mkdir()
    for name, text in ORIGINAL.items():
        (top / name).mkdir() if text is None else (top / name).write_text(text)
    return top


@pytest.fixture
def run(library, real):
    """Runs a shell script in `real` with its writes diverted, and gives what it prints."""

    def run(script, per_rank="", rank=None):
        variables = {
            "PATH": os.environ["PATH"],
            "LD_PRELOAD": str(library),
            "CRITPATH_DIVERT": str(real.parent / "copies"),
            "CRITPATH_PER_RANK": per_rank,
            **({} if rank is None else {"PMI_RANK": str(rank)}),
        }
        return subprocess.check_output(["sh", "-ec", script], cwd=real, env=variables, text=True)

    return run


def copies(real, rank):
    return contents(real.parent / "copies" / str(rank) / real.relative_to("/"))


def test_the_library_needs_and_exports_nothing_of_cpp(library):
    symbols = subprocess.check_output(["nm", "-D", library], text=True)
    assert " T fopen\n" in symbols
    assert not any(mark in symbols for mark in [" _Z", "CXXABI", "GCC_"])


@pytest.mark.parametrize("language", ["sh", "python"])
@pytest.mark.parametrize(
    ("script", "code", "look", "seen"),
    [
        ("echo a >log", "print('a', file=open('log', 'w'))", "cat log", "a\n"),
        ("echo a >new", "print('a', file=open('new', 'x'))", "cat new", "a\n"),
        ("echo a >>log", "print('a', file=open('log', 'a'))", "cat log", "old\na\n"),
        ("mv log new", "os.rename('log', 'new')", "test ! -e log; cat new", "old\n"),
        ("rm log", "os.remove('log')", "test ! -e log", ""),
        ("rm -r folder", "shutil.rmtree('folder')", "mkdir folder; test ! -e folder/kept", ""),
        ("mkdir -p a/b", "os.makedirs('a/b')", "cd a/b; echo a >c; cat c ../../log", "a\nold\n"),
    ],
    ids=["overwrite", "create", "append", "rename", "remove", "remove-folder", "make-folders"],
)
def test_only_the_process_sees_its_changes(run, real, language, script, code, look, seen):
    assert run(f"{script if language == 'sh' else python(code)}; {look}") == seen
    assert contents(real) == ORIGINAL


def test_each_rank_has_its_own_copies(run, real):
    for rank in range(2):
        assert run(f"echo {rank} >>log; cat log", "1", rank) == f"old\n{rank}\n"
        assert copies(real, rank) == {"log": f"old\n{rank}\n"}
    assert contents(real) == ORIGINAL


@pytest.mark.parametrize("per_rank", ["1", "others"])
def test_the_launcher_writes_the_real_files(run, real, per_rank):
    run("echo a >log", per_rank)
    assert (real / "log").read_text() == "a\n"


@pytest.mark.parametrize(
    ("script", "copy"),
    [
        ("echo 1 >>log; echo 2 >>log", "1\n2\n"),
        (python("print(1, file=open('log', 'a'))"), "1\n"),
        (python("ctypes.CDLL(None).fopen(b'log', b'a')"), ""),
        (python("ctypes.CDLL(None).fopen(b'log', b'a+')"), "old\n0\n"),
    ],
    ids=["sh", "python", "fopen", "fopen-to-read-too"],
)
def test_other_ranks_append_without_rank_0s_lines(run, real, script, copy):
    run("echo 0 >>log", "others", 0)
    run(script, "others", 1)
    assert contents(real) == {**ORIGINAL, "log": "old\n0\n"}
    assert copies(real, 1) == {"log": copy}


def test_an_append_by_another_rank_dates_the_real_file_to_this_run(run, real):
    """src/ranks/gather.rs would overwrite an older file with the copy, which lacks its lines."""
    os.utime(real / "log", (0, 0))
    run("echo 1 >>log", "others", 1)
    assert (real / "log").stat().st_mtime >= (real / "folder/kept").stat().st_mtime
    assert contents(real) == ORIGINAL
