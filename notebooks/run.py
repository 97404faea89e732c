"""Execute the notebooks (or those named). With --save, keep their outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    named = [Path(each) for each in sys.argv[1:] if each != "--save"]
    for path in named or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=1800, record_timing=False).execute()
        for cell in notebook.cells:
            if cell.cell_type == "code":  # progress bars and warnings depend on the machine
                cell.outputs = [
                    output
                    for output in cell.outputs
                    if (output.get("name") != "stderr" and output.output_type != "display_data")
                    or "image/png" in output.get("data", {})
                ]
        if "--save" in sys.argv:
            nbformat.write(notebook, path)
        print(f"{path.name} ran")
