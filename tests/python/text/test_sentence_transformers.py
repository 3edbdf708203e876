"""Our vectors against those of sentence-transformers. tests/checks/sentence_transformers.sh runs these."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import favor
from document_support import modules, write_settings
from favor._embedding import DEFAULT_MODEL, Embedder
from favor._models.library import Library
from favor._models.network import Network

pytestmark = pytest.mark.slow

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
MODELS = [MINILM, "sentence-transformers/all-mpnet-base-v2", "intfloat/e5-small-v2"]
POOLING = "1_Pooling/config.json"
TEXTS = [
    "How do I undo a commit?",
    "  Écran “Gaming” set—today, 你好 Москва 🙂\n",
    "",
    "The cat sat on the mat. " * 30 + "Stocks fell sharply on Monday. " * 70,  # past each model's length
]


@pytest.fixture(scope="module")
def library():
    return pytest.importorskip("sentence_transformers")


def copy_of(model, folder):
    import huggingface_hub

    patterns = ["*.json", "vocab.txt", "model.safetensors"]
    shutil.copytree(huggingface_hub.snapshot_download(model, allow_patterns=patterns), folder, dirs_exist_ok=True)
    return folder


def least_cosine(ours, theirs):
    return (np.sum(ours * theirs, axis=1) / np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1)).min()


def assert_same(embedder, reference):
    for ours, theirs in [
        (embedder.embed(TEXTS), reference.encode_document(TEXTS)),
        (embedder.embed(TEXTS[:2], queries=True), reference.encode_query(TEXTS[:2])),
    ]:
        print(f"least cosine {least_cosine(ours, theirs):.7f}")
        assert least_cosine(ours, theirs) > 0.9999
        assert np.linalg.norm(ours, axis=1) == pytest.approx(np.linalg.norm(theirs, axis=1), rel=1e-3)
    assert embedder.max_tokens == reference.max_seq_length
    assert embedder.count_tokens(TEXTS[3]) > 600


@pytest.mark.parametrize("model", MODELS)
def test_a_model_by_its_name(library, model):
    assert_same(Embedder(model), library.SentenceTransformer(model))


@pytest.mark.parametrize("model", MODELS)
def test_a_model_as_an_onnx_network(library, model, tmp_path):
    import torch

    reference = library.SentenceTransformer(str(copy_of(model, tmp_path)), device="cpu")

    class States(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.network = reference[0].auto_model

        def forward(self, input_ids, attention_mask):
            return self.network(input_ids=input_ids, attention_mask=attention_mask)[0]

    names, ones = ["input_ids", "attention_mask"], torch.ones((2, 5), dtype=torch.int64)
    axes = {name: {0: "texts", 1: "tokens"} for name in names}
    target = str(tmp_path / "model.onnx")
    torch.onnx.export(States().eval(), (ones * 7, ones), target, input_names=names, dynamic_axes=axes, dynamo=False)
    embedder = Embedder(tmp_path)
    assert isinstance(embedder._encoder, Network)
    assert_same(embedder, reference)
    shutil.rmtree(tmp_path)


@pytest.fixture
def minilm(library, tmp_path):
    import huggingface_hub

    (tmp_path / "model.onnx").symlink_to(Path(huggingface_hub.hf_hub_download(DEFAULT_MODEL, "onnx/model.onnx")))
    yield copy_of(MINILM, tmp_path)
    shutil.rmtree(tmp_path)


def pooled(mode, **more):
    return {POOLING: {"word_embedding_dimension": 384, "pooling_mode": mode, **more}}


PROMPTS = {"config_sentence_transformers.json": {"prompts": {"query": "query: ", "document": "passage: "}}}


@pytest.mark.parametrize(
    ("settings", "runner"),
    [
        *((pooled(mode), Network) for mode in ("cls", "max", "lasttoken")),
        (
            pooled(["weightedmean", "mean_sqrt_len_tokens"]) | {"modules.json": modules("Transformer", "Pooling")},
            Network,
        ),
        (PROMPTS | {"sentence_bert_config.json": {"max_seq_length": 16, "do_lower_case": True}}, Network),
        ({"config_sentence_transformers.json": {"truncate_dim": 64}, "sentence_bert_config.json": {}}, Network),
        (PROMPTS | pooled("mean", include_prompt=False), Library),
    ],
)
def test_each_setting(library, minilm, settings, runner):
    write_settings(minilm, settings)
    embedder = Embedder(minilm)
    assert isinstance(embedder._encoder, runner)
    assert_same(embedder, library.SentenceTransformer(str(minilm)))


def test_a_dense_module_from_a_folder_and_as_an_object(library, minilm):
    from sentence_transformers.models import Dense

    reference = library.SentenceTransformer(str(minilm))
    reference.append(Dense(384, 32))
    reference.save(str(minilm))
    assert_same(Embedder(minilm), reference)
    docs = favor.create(None, embed="body", model=reference)
    docs.upsert([1], None, {"body": TEXTS[:1]})
    assert least_cosine(docs.get([1]).vectors, reference.encode(TEXTS[:1])) > 0.9999


def test_the_default_model_is_minilm_in_8_bits(library):
    cosine = least_cosine(Embedder().embed(TEXTS), library.SentenceTransformer(MINILM).encode(TEXTS))
    print(f"least cosine {cosine:.4f}")
    assert cosine > 0.97
