"""YAML with every value left as text, for the schema to convert.

YAML's own typing would read the part number 007 as 7, 1e-3 as text and the operator NO as false.
"""

import contextlib
from typing import Any

import yaml

from acquire.errors import InputError

_MAX_NODES, _MAX_DEPTH = 20_000, 50
_QUICK_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


def parse_yaml(text: str, origin: str) -> Any:
    too_many = InputError(f"{origin} has more than {_MAX_NODES:,} values. Is it a config file?")
    budget = _MAX_NODES  # counted again, since an alias repeats what it names

    def plain(node: yaml.Node) -> Any:
        nonlocal budget
        if (budget := budget - 1) < 0:
            raise too_many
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
        if _has_too_many_nodes(text):
            raise too_many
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


def _has_too_many_nodes(text: str) -> bool:
    """Stops at the limit, where building the tree would first read a huge file to its end."""
    nodes = depth = 0
    with contextlib.suppress(yaml.YAMLError):  # the other parser words it better
        for event in yaml.parse(text, _QUICK_LOADER):
            nodes += isinstance(event, yaml.NodeEvent)
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH:
                raise RecursionError
            if nodes > _MAX_NODES:
                return True
    return False
