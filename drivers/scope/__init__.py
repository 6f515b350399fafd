"""Bench oscilloscopes. docs/scopes.md lists each command, and what is known of it."""

from drivers.scope.scope import Scope, ScopeSettings

__all__ = ["Scope", "ScopeSettings"]
