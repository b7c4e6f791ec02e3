"""Inside the package, the name of a class or a type has one meaning."""

import ast
import re
from collections import defaultdict

from proxbench.files import PACKAGE


def test_no_two_files_define_a_type_of_the_same_name():
    homes = defaultdict(list)
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("**/scripts/*.py")):
        for node in ast.parse(path.read_bytes()).body:
            name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else ""
            name = node.name if isinstance(node, ast.ClassDef) else name
            if re.fullmatch(r"[A-Z][a-z]\w*", name):
                homes[name].append(path.name)
    assert len(homes) > 200
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
