"""The benchmark's data sets, as float64 (X, y)."""

import gzip
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale
from tables import TABLES, load

TEXT = ("news20", "reuters_r52")


def _tf_idf(counts):
    return TfidfTransformer().fit_transform(counts).sorted_indices()


class Data:
    """Reads `<name>.npz` from a folder, and Fashion-MNIST's four files from another.

    A dense file has the keys X and y; a sparse one those of a CSR matrix (data, indices, indptr,
    shape) and y. A data set whose file is missing raises FileNotFoundError. The name of an everyday
    table gives that, with its numbers scaled.
    """

    def __init__(self, folder: Path, fashion: Path) -> None:
        self.folder, self.fashion = folder, fashion

    def __call__(self, name: str) -> tuple:
        if hasattr(self, name.replace("-", "_")):
            return getattr(self, name.replace("-", "_"))()
        if name in TABLES or name == "wine":
            return load(name, True)
        X, y = self._read(name)
        return (_tf_idf(X) if name in TEXT else X), y

    def _read(self, name: str) -> tuple:
        with np.load(self.folder / f"{name}.npz") as file:
            if "X" in file:
                X = file["X"].astype(np.float64)
            else:
                parts = file["data"].astype(np.float64), file["indices"], file["indptr"]
                X = sparse.csr_matrix(parts, shape=file["shape"])
            return X, file.get("y")

    def news20_short(self) -> tuple:
        """Short texts: the words of each message are dealt out among five."""
        X, y = self._read("news20")
        X = X.tocoo()
        rows = 5 * X.row + np.random.default_rng(0).integers(5, size=X.nnz)
        X = sparse.csr_matrix((X.data, (rows, X.col)), shape=(5 * len(y), X.shape[1]))
        return _tf_idf(X), y.repeat(5)

    def images(self, part: str, count: int) -> tuple[np.ndarray, np.ndarray]:
        with gzip.open(self.fashion / f"{part}-images-idx3-ubyte.gz") as file:
            images = np.frombuffer(file.read(16 + 784 * count), np.uint8, offset=16)
        with gzip.open(self.fashion / f"{part}-labels-idx1-ubyte.gz") as file:
            labels = np.frombuffer(file.read(8 + count), np.uint8, offset=8)
        return images.reshape(-1, 784) / 255.0, labels.astype(int)

    def fashion_tall(self) -> tuple:
        """20000 images by 784 pixels, with their ten classes."""
        return self.images("train", 20_000)

    def fashion_dictionary(self) -> tuple:
        """784 pixels by 20000 images, and a test image to be written in terms of them."""
        return self.images("train", 20_000)[0].T, self.images("t10k", 1)[0][0]

    def fashion_graph(self) -> tuple:
        """The symmetric 10-neighbour graph of all 60000 images, on 20 principal components."""
        images, labels = self.images("train", 60_000)
        points = PCA(20, random_state=0).fit_transform(images)
        graph = sparse.csr_matrix(kneighbors_graph(points, 10))
        return graph.maximum(graph.T).sorted_indices(), labels

    def embeddings(self, name: str, n_classes: int, rows: int) -> tuple:
        """So many rows of each class, in float32. WordNet's classes are subtrees of its nouns."""
        with np.load(self.folder / f"{name}.npz") as file:
            X, y = file["X"], file["y"]
        if name == "wordnet":
            classes = subtrees(y, rows)
        else:
            classes = [np.flatnonzero(y == k) for k in range(y.max() + 1)]
        rng = np.random.default_rng(0)
        chosen = rng.choice(len(classes), n_classes, replace=False)
        taken = np.concatenate([rng.choice(classes[k], rows, replace=False) for k in chosen])
        order = rng.permutation(len(taken))
        return X[taken[order]], order // rows

    def correlated(self) -> tuple:
        """1000 x 10000 with correlation 0.6^|i - j|, 200 true features, signal-to-noise 3."""
        rng = np.random.default_rng(0)
        X = rng.standard_normal((10_000, 1000))
        for j in range(1, len(X)):
            X[j] = 0.6 * X[j - 1] + 0.8 * X[j]
        signal = rng.standard_normal(200) @ X[rng.choice(len(X), 200, replace=False)]
        return X.T, signal + rng.standard_normal(1000) * signal.std() / 3


def signs(y: np.ndarray) -> np.ndarray:
    """Labels of -1 and 1: the upper half of the classes, or of the values, against the rest."""
    middle = (y.min() + y.max()) / 2 if y.dtype.kind == "i" else np.median(y)
    return np.where(y > middle, 1.0, -1.0)


def response(y: np.ndarray) -> np.ndarray:
    """A regression target: real values as they are, and `signs` of classes."""
    return signs(y) if y.dtype.kind == "i" else y


def related_targets(X, y: np.ndarray, count: int = 5) -> np.ndarray:
    """Several targets: y, plus noise and a signal each. The signals share up to 30 features."""
    rng = np.random.default_rng(0)
    some = X[:, rng.permutation(X.shape[1])[: min(30, X.shape[1] // 3)]]
    some = some.toarray() if sparse.issparse(some) else some
    signals = scale(scale(some) @ rng.standard_normal((some.shape[1], count)))
    return y[:, None] + y.std() * (signals + rng.standard_normal(signals.shape) / 2)


def by_columns(X):
    """The layout that coordinate descent wants, so that no solver has to convert."""
    return X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)


def subtrees(parents: np.ndarray, size: int) -> list[list[int]]:
    """Cut a forest, from its leaves up, into connected parts of at least this size."""
    depths, above = np.zeros(len(parents), int), parents
    while (above >= 0).any():
        depths, above = depths + (above >= 0), np.where(above >= 0, parents[above], -1)
    members, parts = [[node] for node in range(len(parents))], []
    for node in np.argsort(-depths, kind="stable"):
        if len(members[node]) >= size:
            parts.append(members[node])
        elif parents[node] >= 0:
            members[parents[node]] += members[node]
    return parts
