"""Notebooks run through papermill, in kernels that can be stopped at any moment."""

import os
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.report import frames


class Kernels:
    """Leaving the `with` block, as Ctrl-C does, ends every kernel. Threads only wait, so nothing else can delay it."""

    def __init__(self, jobs: int = 1) -> None:
        self._pool = ThreadPoolExecutor(jobs)
        self._runs: list[Future[Any]] = []
        self._managers: list[Any] = []

    def start(self, notebook: Any, parameters: Mapping[str, Any], data: Mapping[str, Any]) -> Future[Any]:
        """Run a notebook when a kernel is free. `data` holds the data frames that its parameters stand for."""
        import papermill  # noqa: F401  in a thread, an import cannot be interrupted and races for the warning filters

        self._runs.append(self._pool.submit(self._execute, notebook, parameters, data))
        return self._runs[-1]

    def __enter__(self) -> "Kernels":
        return self

    def __exit__(self, *_: object) -> None:
        from jupyter_core.utils import run_sync

        self._pool.shutdown(wait=False, cancel_futures=True)
        while running := [run for run in self._runs if not run.done()]:  # again, for one that was only starting
            for manager in self._managers:
                if run_sync(manager.is_alive)():
                    run_sync(manager.provisioner.kill)()
            wait(running, timeout=0.05)

    def _execute(self, notebook: Any, parameters: Mapping[str, Any], data: Mapping[str, Any]) -> Any:
        import nbformat
        import papermill

        with tempfile.TemporaryDirectory() as scratch:  # only its owner can open it
            source = Path(scratch) / "template.ipynb"
            source.write_text(nbformat.writes(notebook), encoding="utf-8")
            manager = self._manager(frames.send(data, Path(scratch)))
            try:
                executed = papermill.execute_notebook(
                    str(source).replace("{", "{{").replace("}", "}}"),  # papermill formats its paths
                    None,
                    dict(parameters),
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    kernel_manager_class=manager,
                    extra_arguments=["--log-level=CRITICAL"],
                )
            except papermill.PapermillExecutionError as error:
                raise InputError(
                    f"The report's notebook failed in cell {error.cell_index + 1}, with {error.ename}: {error.evalue}"
                ) from error
            except RuntimeError as error:
                raise InputError(f"The report's kernel stopped ({error}). It may have run out of memory.") from error
        executed.metadata.papermill.input_path = "template.ipynb"
        return executed

    def _manager(self, environment: dict[str, str]) -> type:
        """Starts this Python, whichever kernels are registered."""
        from jupyter_client.kernelspec import KernelSpec
        from jupyter_client.manager import AsyncKernelManager

        managers = self._managers

        class OwnKernel(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return KernelSpec(
                    argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"], language="python"
                )

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=os.environ | environment)
                managers.append(self)

        return OwnKernel


def finished(run: Future[Any]) -> Any:
    """The notebook as it ran."""
    while not run.done():
        wait([run], timeout=0.1)  # on Windows, Ctrl-C cannot break an endless wait
    return run.result()
