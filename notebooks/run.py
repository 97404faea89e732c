"""Execute the notebooks, and stop at the first cell that fails.

    uv run python notebooks/run.py [--save] [NOTEBOOK ...]

Name notebooks by their paths to run only those. With --save, each notebook's file gets its new outputs.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

SAVE_FLAG = "--save"
FORMAT_VERSION = 4  # the major version of Jupyter's file format
# Long enough for a cell that compiles and samples on a slow machine, so that only a hang reaches it.
CELL_TIMEOUT_SECONDS = 1800


def is_worth_keeping(output: NotebookNode) -> bool:
    """Whether an output is a figure or a result. Progress bars and warnings depend on the machine."""
    is_figure = "image/png" in output.get("data", {})
    is_warning = output.get("name") == "stderr"
    is_display = output.output_type == "display_data"  # how progress bars arrive, and figures too
    return is_figure or not (is_warning or is_display)


def execute(path: Path) -> NotebookNode:
    """The notebook with new outputs. Its file is left as it is."""
    notebook = nbformat.read(path, as_version=FORMAT_VERSION)
    # Recorded timings would change every cell at every save.
    NotebookClient(notebook, timeout=CELL_TIMEOUT_SECONDS, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if is_worth_keeping(output)]
    return notebook


def main(arguments: list[str]) -> None:
    """Execute the notebooks that are named, or else all that are beside this script."""
    named = [Path(argument) for argument in arguments if argument != SAVE_FLAG]
    paths = named or sorted(Path(__file__).parent.glob("*.ipynb"))
    for path in paths:
        notebook = execute(path)
        if SAVE_FLAG in arguments:
            nbformat.write(notebook, path)
        print(f"{path.name} ran")


if __name__ == "__main__":
    main(sys.argv[1:])
