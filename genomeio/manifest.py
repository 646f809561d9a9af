"""The JSON file that ends a stage: what it stored, and in which format. No manifest, no data."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from genomeio.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    version: int
    file_name: str
    remedy: str  # how to make such data anew

    def write(self, directory: Path, content: dict[str, Any]) -> None:
        manifest = {"format": self.name, "format_version": self.version, **content}
        (directory / self.file_name).write_text(json.dumps(manifest) + "\n")

    def is_in(self, directory: Path) -> bool:
        return (directory / self.file_name).is_file()

    def read(self, directory: Path) -> dict[str, Any]:
        path = directory / self.file_name
        if not path.is_file():
            raise InputError(directory, f"holds no finished {self.name} (no {self.file_name}); {self.remedy}")
        try:
            manifest: dict[str, Any] = json.loads(path.read_bytes())
            name, version = manifest["format"], manifest["format_version"]
        except (ValueError, KeyError, TypeError):
            raise InputError(path, f"is damaged; {self.remedy}") from None
        if name != self.name:
            raise InputError(path, f"describes {name!r}, not {self.name!r}")
        if version != self.version:
            raise InputError(
                path,
                f"has format version {version}, and this Siren reads version {self.version}; upgrade Siren",
            )
        return manifest

    def check_size(self, path: Path, size: int) -> None:
        if not path.is_file():
            raise InputError(path, f"is missing; {self.remedy}")
        if (found := path.stat().st_size) != size:
            raise InputError(path, f"has {found} bytes where {size} were written; {self.remedy}")
