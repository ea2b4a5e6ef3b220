"""Policy files: versioned JSON, with a digest that shows damage."""

import hashlib
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._atomic import atomic_file
from flashgym._errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    reading,
)
from flashgym.agents import valuation
from flashgym.agents.familiarity import FIGURES, ranges_of_version_1
from flashgym.agents.network import ACTIVATIONS, Network
from flashgym.agents.policy import Policy
from flashgym.dispatch.features import whole_state
from flashgym.dispatch.features.absolute import ORDER_FEATURES, STATE_FEATURES, TRIP_FEATURES
from flashgym.dispatch.features.linear_prices import PRICE_NAMES
from flashgym.scenario.rules import DECISION_TIMES

FORMAT_VERSION = 3
_KIND = "flashgym policy"
SHIPPED = ("learned-1", "learned-2", "learned-3")  # "learned" stands for the last
_LARGEST_FILE = 2**26
_FIRST_CORRECTIONS = 12  # all that a version 2 file has
# By network: the features of a row and of the state that it may read, and its outputs.
_ROLES: dict[str, tuple[tuple[str, ...], ...]] = {
    "prices": ((), STATE_FEATURES, PRICE_NAMES),
    "vehicle": (TRIP_FEATURES, STATE_FEATURES, ("value",)),
    "order": (ORDER_FEATURES, STATE_FEATURES, ("value",)),
    "context": ((), whole_state.STATE_FEATURES, valuation.CONTEXT_OUTPUTS),
    "trip": (valuation.TRIP_INPUTS, valuation.STATE_INPUTS, valuation.GATED_OUTPUTS),
    "open": (valuation.ORDER_INPUTS, valuation.STATE_INPUTS, valuation.GATED_OUTPUTS),
    "corrections": ((), valuation.CORRECTION_INPUTS, valuation.CORRECTIONS),
    "margin": ((), valuation.CORRECTION_INPUTS, valuation.MARGINS),
}
_VALUES = {"context", "trip", "open", "corrections"}
_FORMS = {"prices"}, {"prices", "vehicle", "order"}, _VALUES, {*_VALUES, "margin"}


def save_policy(policy: Policy, path: str | os.PathLike[str]) -> None:
    """Write a policy's file, whole or not at all."""
    with atomic_file(Path(path)) as scratch:
        scratch.write_text(json.dumps(to_plain(policy), allow_nan=False) + "\n", "utf-8")


def load_policy(path: str | os.PathLike[str] | None = None) -> Policy:
    """Read a policy's file; or, by its name, one of those that come with flashgym.

    Those are "learned-1", "learned-2" and "learned-3". The default, "learned", is the newest.
    """
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"a policy is a Policy or the path of its file, not {path!r}")
    if (name := SHIPPED[-1] if path in (None, "learned") else path) in SHIPPED:
        policy = load_policy(Path(__file__).with_name(f"{name}.json"))
        policy._store(_shipped_as=name)
        return policy
    path = Path(str(path))
    if zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is no policy file. If it is a model of stable-baselines3, loading it can run "
            f"any code in it: type --agent sb3:{path} if you trust it"
        )
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError("it is far too large")
        content = json.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the policy {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is no policy file (JSON): {error}") from None
    with reading(path):
        try:
            return from_plain(content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def to_plain(policy: Policy) -> dict[str, Any]:
    """A policy as JSON's values."""
    networks = {
        role: {
            "row_inputs": list(network.row_inputs),
            "state_inputs": list(network.state_inputs),
            "outputs": list(_ROLES[role][-1][: len(network.layers[-1][1])]),
            "activation": network.activation,
            # The shortest decimals that give the same float32.
            "layers": [[a.astype(str).astype(float).tolist() for a in ab] for ab in network.layers],
        }
        for role, network in policy.networks.items()
    }
    return {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        "method": policy.method,
        "waiting_depots": policy.waiting_depots,
        "extra_depots": policy.extra_depots,
        "stores_per_trip": policy.stores_per_trip,
        "decide_on": policy.decide_on,
        "safeguard": policy.safeguard,
        "guards_from_start": policy.guards_from_start,
        "ranges": {name: list(ends) for name, ends in policy.ranges.items()},
        "training": dict(policy.training),
        "digest": _digest(networks),
        "networks": networks,
    }


def from_plain(content: Any) -> Policy:
    """The inverse of `to_plain`, with every check."""
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError("it is not a policy file from `flashgym train`")
    version = check_count("format_version", content["format_version"], low=1)
    if version > FORMAT_VERSION:
        raise InputError(f"format version {version} needs a newer flashgym")
    stored = content["networks"]
    if set(stored) not in _FORMS:
        raise InputError(f"its networks, {', '.join(stored)}, do not make a policy")
    networks = {role: _network(role, stored[role]) for role in stored}
    if content["digest"] != _digest(stored):
        raise InputError("it is damaged: its networks do not match their digest")
    waiting = check_count("waiting_depots", content["waiting_depots"], low=1)
    policy = Policy(str(content["method"]), networks, waiting, dict(content["training"]))
    if version == 1:
        return replace(policy, ranges=ranges_of_version_1(policy.training))
    ranges = {
        check_choice("range", name, FIGURES): (check_number(name, low), check_number(name, high))
        for name, (low, high) in content["ranges"].items()
    }
    check_flag("safeguard", content["safeguard"])
    extra = check_count("extra_depots", content["extra_depots"])
    policy = replace(policy, extra_depots=extra, safeguard=content["safeguard"], ranges=ranges)
    if version == 2:
        return policy
    times, from_start = content["decide_on"], content["guards_from_start"]
    check_flag("guards_from_start", from_start)
    return replace(
        policy,
        stores_per_trip=check_count("stores_per_trip", content["stores_per_trip"], low=1, high=100),
        decide_on=None if times is None else check_choice("decide_on", times, DECISION_TIMES),
        guards_from_start=from_start,
    )


def _network(role: str, stored: dict[str, Any]) -> Network:
    row_features, state_features, outputs = _ROLES[role]
    rows = tuple(check_choice("feature", name, row_features) for name in stored["row_inputs"])
    state = tuple(check_choice("feature", name, state_features) for name in stored["state_inputs"])
    if role == "trip" and rows != row_features:
        raise InputError("its trip network must read all of its features, in their order")
    if role == "corrections" and len(stored["outputs"]) == _FIRST_CORRECTIONS:
        outputs = outputs[:_FIRST_CORRECTIONS]
    if tuple(stored["outputs"]) != outputs:
        raise InputError(f"its {role} network gives {stored['outputs']}, not {list(outputs)}")
    layers: list[tuple[Array, Array]] = []
    width = len(rows) + len(state)
    for weights, biases in stored["layers"]:
        biases = np.array(biases, np.float32)
        weights = np.array(weights, np.float32) if width else np.zeros((0, len(biases)), np.float32)
        if weights.shape != (width, *biases.shape) or not np.isfinite(weights.sum() + biases.sum()):
            raise InputError(f"layer {len(layers) + 1} of its {role} network is damaged")
        layers.append((weights, biases))
        width = len(biases)
    if not layers or width != len(outputs) or (row_features and not rows):
        raise InputError(f"its {role} network does not fit its inputs and outputs")
    activation = check_choice("activation", stored["activation"], ACTIVATIONS)
    return Network(rows, state, tuple(layers), activation)


def _digest(networks: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(networks, sort_keys=True).encode()).hexdigest()
