"""How a model's vectors are made of its network's outputs, as the files of sentence-transformers say."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from favor._types import Floats

POOLING_FILE = "1_Pooling/config.json"
SETTINGS_FILES = (
    "config.json",
    "tokenizer_config.json",
    "modules.json",
    "sentence_bert_config.json",
    "config_sentence_transformers.json",
    POOLING_FILE,
)

# From (texts, tokens, width) to (texts, width), in the order in which several are joined.
POOLINGS: dict[str, Callable[[Floats], Any]] = {
    "cls": lambda states: states[:, 0],
    "max": lambda states: states.max(axis=1),
    "mean": lambda states: states.mean(axis=1),
    "mean_sqrt_len_tokens": lambda states: states.sum(axis=1) / np.sqrt(states.shape[1]),
    "weightedmean": lambda states: np.average(states, axis=1, weights=np.arange(1, states.shape[1] + 1)),
    "lasttoken": lambda states: states[:, -1],
}
# How older files switch each of those on, after "pooling_mode_".
_POOLING_FLAGS = ("cls_token", "max_tokens", "mean_tokens", "mean_sqrt_len_tokens", "weightedmean_tokens", "lasttoken")
_PLAIN_MODULES = (["Transformer", "Pooling"], ["Transformer", "Pooling", "Normalize"])
# Settings of the first module that change nothing, if they are absent, empty or just so.
_PLAIN_TRANSFORMER = {
    "transformer_task": "feature-extraction",
    "module_output_name": "token_embeddings",
    "modality_config": {"text": {"method": "forward", "method_output_name": "last_hidden_state"}},
}
_DOCUMENT_PROMPTS = ("document", "passage", "corpus")
# Exports of this model lack its settings, which are those of a plain `Recipe`.
_MINILM = "sentence-transformers/all-MiniLM-L6-v2"


class NeedsLibrary(Exception):
    """Only sentence-transformers runs this model rightly. The message completes "the model ..."."""


@dataclass(frozen=True)
class Recipe:
    pooling: tuple[str, ...] = ()
    """Empty if the model does not say: then the network's own sentence vector is taken, or else the mean."""
    max_tokens: int = 256
    query_prompt: str = ""
    document_prompt: str = ""
    lower_case: bool = False
    dim: int | None = None
    normalize: bool = True
    metric: str = "cosine"
    is_guessed: bool = False


def first_recipe(folder: Path) -> Recipe:
    """Version 1, for the collections that it filled: of all the settings it reads one."""
    return Recipe(("cls",) if _settings(folder, POOLING_FILE).get("pooling_mode_cls_token") else ())


def read_recipe(folder: Path) -> Recipe:
    network, transformer = _settings(folder, "config.json"), _settings(folder, "sentence_bert_config.json")
    model = _settings(folder, "config_sentence_transformers.json")
    modules = _settings(folder, "modules.json")
    kinds = [module["type"].rpartition(".")[2] for module in modules]
    is_foreign = any(not module["type"].startswith("sentence_transformers.") for module in modules)
    if modules and (is_foreign or kinds not in _PLAIN_MODULES):
        raise NeedsLibrary(f"has the modules {', '.join(kinds)}")
    if modules and [module["path"] for module in modules[:2]] != ["", Path(POOLING_FILE).parent.name]:
        raise NeedsLibrary("keeps its modules in unusual folders")
    if modules and not (folder / POOLING_FILE).is_file():
        raise NeedsLibrary(f"lacks {POOLING_FILE}")
    for name, value in transformer.items():
        if name not in ("max_seq_length", "do_lower_case") and value and value != _PLAIN_TRANSFORMER.get(name):
            raise NeedsLibrary(f"sets {name}")

    pooling = _settings(folder, POOLING_FILE)
    query_prompt, document_prompt = prompts_of(model.get("prompts") or {}, model.get("default_prompt_name"))
    if (query_prompt or document_prompt) and not pooling.get("include_prompt", True):
        raise NeedsLibrary("leaves its prompts out of the pooling")
    is_minilm = not modules and network.get("_name_or_path") == _MINILM
    is_causal = any(name.endswith("ForCausalLM") for name in network.get("architectures") or ())
    length = transformer.get("max_seq_length") or (None if is_minilm else _longest_input(folder, network))
    return Recipe(
        pooling=_modes(pooling) if pooling else ("lasttoken",) if is_causal else (),
        max_tokens=int(length or Recipe.max_tokens),
        query_prompt=query_prompt,
        document_prompt=document_prompt,
        lower_case=bool(transformer.get("do_lower_case")),
        dim=model.get("truncate_dim"),
        normalize=not modules or "Normalize" in kinds,
        metric=metric_of(model.get("similarity_fn_name")),
        is_guessed=not pooling and not is_minilm,
    )


def prompts_of(prompts: Mapping[str, str | None], default: str | None) -> tuple[str, str]:
    """For queries and for stored texts: the one of that name, or else the default, unless that is the other's."""

    def first(own: tuple[str, ...], other: tuple[str, ...]) -> str:
        names = own if default is None or default in other else (*own, default)
        return next(filter(None, map(prompts.get, names)), "")

    return first(("query",), _DOCUMENT_PROMPTS), first(_DOCUMENT_PROMPTS, ("query",))


def metric_of(similarity: str | None) -> str:
    return {"dot": "dot", "euclidean": "l2"}.get(similarity or "", "cosine")


def _modes(pooling: Mapping[str, Any]) -> tuple[str, ...]:
    flagged = [mode for mode, flag in zip(POOLINGS, _POOLING_FLAGS, strict=True) if pooling.get(f"pooling_mode_{flag}")]
    named = pooling.get("pooling_mode") or flagged or "mean"
    modes = (named,) if isinstance(named, str) else tuple(named)
    if unknown := [mode for mode in modes if mode not in POOLINGS]:
        raise NeedsLibrary(f"pools by {unknown[0]!r}")
    return modes


def _longest_input(folder: Path, network: Mapping[str, Any]) -> int | None:
    limits = _settings(folder, "tokenizer_config.json").get("model_max_length"), network.get("max_position_embeddings")
    # No limit is written as -1, or as 1e30.
    return min((limit for limit in limits if limit and 0 < limit < 2**31), default=None)


def _settings(folder: Path, name: str) -> Any:
    try:
        return json.loads((folder / name).read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError as error:
        raise ValueError(f"{name} is not JSON: {error}") from error
