"""What the compiled loops and the manual need."""

import runpy
import subprocess
import sys
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

from labctl.processing._auto import METHODS_PARAGRAPH
from labctl.processing._auto.compiled import compiled
from labctl.processing._threads import one_blas_thread


def test_the_manual_quotes_the_methods_paragraph():
    page = (Path(__file__).parents[3] / "docs/reference/auto.md").read_text(encoding="utf-8")
    assert " ".join(line[2:] for line in page.splitlines() if line.startswith("> ")) == METHODS_PARAGRAPH


def test_a_loop_is_compiled_even_where_its_code_cannot_be_kept():
    source = {}
    exec("def twice(x): return 2 * x", source)  # it has no file, and so no folder for a cache
    assert compiled(source["twice"])(4) == 8


def test_a_damaged_cache_costs_a_compilation_and_is_then_mended(tmp_path):
    (tmp_path / "loop.py").write_text("def twice(x):\n    return 2 * x")

    def twice():
        return compiled(runpy.run_path(str(tmp_path / "loop.py"), run_name="runpy")["twice"])

    assert twice()(4) == 8
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert twice()(4) == 8 and index.stat().st_size


def test_the_compiler_is_not_loaded_until_auto_runs():
    code = "import sys, labctl.processing; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_overlapping_calls_give_the_blas_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before
