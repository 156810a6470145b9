"""Keeps generated requests harmless, and points half of them at things that exist."""

import itertools
import os
from typing import Any

import schemathesis

RECEIVER = "http://receiver.test/"
URL_FIELDS = ("urls", "token_endpoint")
turns = itertools.count()


def pinned(value: Any, is_url: bool = False) -> Any:
    """The value with every string in a URL field replaced by the receiver's address."""
    if isinstance(value, dict):
        return {name: pinned(inner, is_url or name in URL_FIELDS) for name, inner in value.items()}
    if isinstance(value, list):
        return [pinned(inner, is_url) for inner in value]
    return RECEIVER if is_url and isinstance(value, str) else value


@schemathesis.hook
def before_call(context: schemathesis.HookContext, case: schemathesis.Case, kwargs: dict[str, Any]) -> None:
    case.body = pinned(case.body)
    ends_the_seed = case.method.upper() == "DELETE" and case.path.endswith("}")
    if not case.path_parameters or ends_the_seed or next(turns) % 2:
        return
    if "/webhooks/" in case.path:
        case.path_parameters["id"] = os.environ["SEEDED_WEBHOOK"]
    if case.path.endswith(("/events/{id}", "{eventId}")):
        case.path_parameters[case.path.rsplit("{", 1)[1].rstrip("}")] = "seeded"
