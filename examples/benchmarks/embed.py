"""Write the embeddings that the linear probes are fitted on.

    pip install '.[embed]'
    python embed.py FOLDER

`wordnet.npz` has the definitions of WordNet's nouns (Princeton University; Debian's
`wordnet-base`), embedded by all-MiniLM-L6-v2. Its y is each noun's first hypernym.
`fashion-resnet.npz` has Fashion-MNIST's test images, embedded by ResNet-18. Both models come from
Hugging Face.
"""

import argparse
from pathlib import Path

import numpy as np
import onnxruntime
from data import Data
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

TEXT_MODEL, IMAGE_MODEL = "Xenova/all-MiniLM-L6-v2", "timm/resnet18.a1_in1k"
BATCH, IMAGE_SIZE = 128, 64


def read_nouns(folder: Path) -> tuple[list[str], np.ndarray]:
    """The definitions, and the place of each one's hypernym, or -1."""
    lines = [line for line in (folder / "data.noun").open() if not line.startswith(" ")]
    places = {line[:8]: k for k, line in enumerate(lines)}
    texts, parents = [], []
    for line in lines:
        head, text = line.split("|", 1)
        fields = head.split()
        above = [fields[k + 1] for k, field in enumerate(fields) if field in ("@", "@i")]
        texts.append(text.split(";")[0].strip())
        parents.append(places[above[0]] if above else -1)
    return texts, np.array(parents)


def embed_texts(texts: list[str]) -> np.ndarray:
    """The mean over the tokens, at unit length. A batch has texts of one length."""
    model = onnxruntime.InferenceSession(hf_hub_download(TEXT_MODEL, "onnx/model.onnx"))
    tokenizer = Tokenizer.from_file(hf_hub_download(TEXT_MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    tokens = [each.ids for each in tokenizer.encode_batch(texts)]
    lengths, X = np.array([len(ids) for ids in tokens]), np.empty((len(texts), 384), np.float32)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for rows in np.array_split(alike, len(alike) // BATCH + 1):
            ids = np.array([tokens[k] for k in rows])
            inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
            X[rows] = model.run(None, inputs)[0].mean(axis=1)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def embed_images(images: np.ndarray) -> np.ndarray:
    """The pooled features, as they come."""
    import timm
    import torch

    model = timm.create_model(f"hf-hub:{IMAGE_MODEL}", pretrained=True, num_classes=0).eval()
    pixels = (torch.from_numpy(images).float().reshape(-1, 1, 28, 28) - 0.45) / 0.225
    with torch.no_grad():
        resized = (
            torch.nn.functional.interpolate(some, IMAGE_SIZE, mode="bilinear")
            for some in pixels.split(BATCH)
        )
        return torch.cat([model(some.expand(-1, 3, -1, -1)) for some in resized]).numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--wordnet", type=Path, default=Path("/usr/share/wordnet"))
    parser.add_argument("--fashion", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    options = parser.parse_args()
    if not (file := options.folder / "wordnet.npz").exists():
        definitions, hypernyms = read_nouns(options.wordnet)
        np.savez(file, X=embed_texts(definitions), y=hypernyms)
    if not (file := options.folder / "fashion-resnet.npz").exists():
        pictures, labels = Data(options.folder, options.fashion).images("t10k", 3500)
        np.savez(file, X=embed_images(pictures), y=labels)
