"""`bmcore book`: write the book's chapters to a folder, and build it."""

import argparse
from pathlib import Path

SUMMARY = "write the book's chapters to a folder and build it"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="where the book goes; edited chapters are kept")
    add("--pdf", action="store_true", help="also print the book to a PDF")
    add("--lab", action="store_true", help="then open the book as notebooks in JupyterLab")
    add("--no-build", action="store_true", help="only write the chapters")


def run(options: argparse.Namespace) -> None:
    from ..publishing.repository import public_repository

    public_repository()  # a bad address gets one line here, and a traceback inside Sphinx
    folder = Path(options.folder)
    build = not options.no_build
    if options.lab:
        from ..publishing.lab import open_lab

        open_lab(folder, pdf=options.pdf, build=build)
    else:
        from ..publishing.book import make_book

        make_book(folder, pdf=options.pdf, build=build)
