"""The rules of CONTRIBUTING.md that no linter checks."""

import ast
import collections
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for package in (ROOT / "siren_genomics").iterdir():
        for path in package.resolve().rglob("*.py"):
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ClassDef):
                    homes[node.name].append(path)
    assert len(homes) > 100
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
