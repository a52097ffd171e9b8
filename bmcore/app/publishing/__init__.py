"""The machinery of the book: its build, and what the chapters show their results with.

- `book` writes the sources to a reader's folder, through `copies`, and builds them with `sphinx`.
  `pdf` then prints the book, and `lab` opens the notebooks in JupyterLab.
- `output` and `explore` are behind `bmcore.notebook`, and `ledger` is behind `bmcore.ledger`.
"""
