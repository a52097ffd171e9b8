"""The book's public repository, if it has one, and the addresses of a page in it."""

import os
import re
from dataclasses import dataclass
from urllib.parse import quote

VARIABLE = "BMCORE_REPOSITORY"
BRANCH = "main"
_ADDRESS = re.compile(
    r"https://github\.com/(?P<owner>[\w-]+)/(?P<name>(?!\.+/?$)[\w.-]+?)(\.git)?/?", re.ASCII
)


@dataclass(frozen=True)
class Repository:
    """A repository on GitHub that has the book at its root."""

    owner: str
    name: str

    def source_address(self, path: str) -> str:
        """Return the address at which GitHub shows the text of a file."""
        return f"https://github.com/{self.owner}/{self.name}/blob/{BRANCH}/{quote(path)}?plain=1"

    def binder_address(self, path: str) -> str:
        """Return the address at which Binder opens a file in JupyterLab."""
        target = quote(f"lab/tree/{quote(path)}")  # an address inside an address
        return f"https://mybinder.org/v2/gh/{self.owner}/{self.name}/{BRANCH}?urlpath={target}"


def public_repository() -> Repository | None:
    """Return the repository that `BMCORE_REPOSITORY` names, or None if that is unset or empty."""
    address = os.environ.get(VARIABLE, "").strip()
    if not address:
        return None
    match = _ADDRESS.fullmatch(address)
    if match is None:
        # The value is not repeated, since the address of a clone may hold a password.
        raise ValueError(
            f"{VARIABLE} must be the address of a repository on GitHub, in the form "
            "https://github.com/OWNER/NAME with nothing more; unset it to build an offline book"
        )
    return Repository(match["owner"], match["name"])
