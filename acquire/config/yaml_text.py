"""YAML with every value left as text, for the schema to convert.

YAML's own typing would read the part number 007 as 7, 1e-3 as text and the operator NO as false.
"""

from typing import Any

import yaml

from acquire.errors import InputError

_MAX_NODES = 20_000
_NULLS = ("", "~", "null", "Null", "NULL")


def parse_yaml(text: str, origin: str) -> Any:
    budget = _MAX_NODES

    def plain(node: yaml.Node) -> Any:
        nonlocal budget
        if (budget := budget - 1) < 0:
            raise InputError(f"{origin} has more than {_MAX_NODES:,} values. Is it a config file?")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [plain(item) for item in node.value]
        mapping = {}
        for key_node, value_node in node.value:
            if (key := str(plain(key_node))) in mapping:
                line = key_node.start_mark.line + 1
                raise InputError(f"{origin}, line {line}: {key} is given twice. Remove one")
            mapping[key] = plain(value_node)
        return mapping

    try:
        root = yaml.compose(text, yaml.SafeLoader)
        return None if root is None else plain(root)
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply. Is it a config file?") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = (
            "Use spaces, not tabs"
            if "\\t" in str(error.problem)
            else "Check the indentation, and put text with special characters in single quotes"
        )
        raise InputError(f"{origin}, line {line}: {error.problem}. {hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin} is not YAML: {str(error).splitlines()[0]}") from None
