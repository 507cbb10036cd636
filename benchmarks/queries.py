"""Single queries, a radius, copies and word vectors, each beside what it should beat.

All times are CPU times on one core, with the kernels warm.

python -m benchmarks.queries DATA [PART...] [--fashion FOLDER] [--minilm FOLDER]
"""

import argparse
import itertools
import json
import logging
import re
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import otpipe
from benchmarks.neighbours import K, PrefetchAndPrune, clocked, read_digits, read_idx
from otpipe import Cloud

QUERIES = 100


def single(given: argparse.Namespace) -> None:
    images = read_digits(given.data)
    one_by_one("5,000 digits", images[-QUERIES:], images[:5000])
    if given.fashion:
        test, train = (
            read_idx(given.fashion / f"{part}-images-idx3-ubyte.gz") for part in ("t10k", "train")
        )
        for count in 5000, 60_000:
            one_by_one(f"{count:,} garments", test[: QUERIES // 2], train[:count])


def one_by_one(name: str, queries: np.ndarray, collection: np.ndarray) -> None:
    """The batch's time is that of its queries alone, without reading or start-up."""
    otpipe.neighbours(queries[:2], collection[:20], workers=1)  # compiles
    batch = otpipe.neighbours(queries, collection, workers=1).compute()
    index, making = clocked(lambda: otpipe.Index(collection))
    found, alone = clocked(lambda: [index.query(query) for query in queries])
    assert np.array_equal([each.index for each in found], batch["index"])
    model = otpipe.NeighboursTransformer(K, mode="connectivity").fit(collection)
    rows = clocked(lambda: [model.transform(query[None]) for query in queries])[1]
    print(
        f"among {name}: {1e3 * float(batch.seconds.mean()):.1f} ms a query in a batch, "
        f"{1e3 * alone / len(queries):.1f} alone, {1e3 * rows / len(queries):.1f} by the "
        f"transformer; {making:.1f} s to make the index"
    )


def duplicates(given: argparse.Namespace) -> None:
    images = read_digits(given.data)
    otpipe.neighbours(images[:20], workers=1)  # compiles
    nearest, seconds = clocked(lambda: otpipe.neighbours(images, workers=1).compute())
    radius = float(nearest.distance[:, 0].quantile(0.01))
    found, within = clocked(lambda: otpipe.neighbours(images, radius=radius, workers=1).compute())
    assert np.array_equal(found["index"], nearest["index"].where(nearest.distance <= radius, -1))
    print(
        f"10,000 digits: {within:.1f} s for the {int((found['index'][:, 0] >= 0).sum())} that have "
        f"another within {radius:.3f}; {seconds:.1f} s for their {K} nearest"
    )


def copies(given: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    points, *queries = random.random((21, 30, 2))
    for name, noise in ("copies", 0), ("near copies", 1e-9):
        collection = [Cloud(points + noise * random.random((30, 2))) for _ in range(2000)]
        found, seconds, all_pairs = against_all_pairs(list(map(Cloud, queries)), collection)
        print(
            f"20 queries among 2,000 {name} of 30 points: {seconds:.2f} s, with "
            f"{float(found.solves.mean()):,.0f} solves a query; all pairs {all_pairs:.2f} s"
        )


def against_all_pairs(queries: Any, collection: Any, **options: Any) -> tuple[Any, float, float]:
    """The search's result and time, and the time of `pairwise`. Both are whole calls."""
    options["workers"] = 1
    for job in otpipe.neighbours, otpipe.pairwise:
        job(queries[:2], collection[:100], **options)  # compiles
    found, seconds = clocked(lambda: otpipe.neighbours(queries, collection, **options).compute())
    matrix, all_pairs = clocked(lambda: otpipe.pairwise(queries, collection, **options).cost.values)
    assert np.allclose(found.cost, np.sort(matrix)[:, :K], rtol=1e-12, atol=0)
    return found, seconds, all_pairs


def words(given: argparse.Namespace) -> None:
    """The Lee corpus, in the word vectors that MiniLM starts from."""
    if not given.minilm:
        return
    from gensim.test.utils import datapath

    rows, vectors = read_minilm(given.minilm)
    stories = Path(datapath("lee_background.cor")).read_text("latin-1").splitlines()
    sentences = [each for story in stories for each in re.split(r"(?<=[.?!])\s+", story)]

    def embedded(texts: list[str]) -> list[np.ndarray]:
        known = (
            [rows[w] for w in re.findall("[a-z]+", text.lower()) if w in rows] for text in texts
        )
        return [vectors[each] for each in known if len(each) > 4]

    def tallied(texts: list[str]) -> list[Cloud]:
        return [Cloud(*np.unique(each, axis=0, return_counts=True)) for each in embedded(texts)]

    # As in a model's later layers, each word takes on its context, and so no two are equal.
    in_context = [Cloud(each + each.mean(axis=0)) for each in embedded(sentences)[:1050]]
    for name, measures in (
        ("sentences", tallied(sentences)),
        ("sentences in context", in_context),
        ("stories", tallied(stories)),
    ):
        queries, collection = measures[:50], measures[50:]
        size = np.mean([len(each.points) for each in measures])
        found, seconds, all_pairs = against_all_pairs(queries, collection, cost="euclidean")
        peer = sum(prefetch_and_prune(query, collection) for query in queries[::10]) * 10
        print(
            f"50 among {len(collection):,} {name} of {size:.0f} "
            f"words: {seconds:.1f} s, of which the queries {float(found.seconds.sum()):.1f} s, "
            f"with {float(found.solves.mean()):.0f} solves a query; all "
            f"pairs {all_pairs:.1f} s; prefetch and prune {peer:.1f} s"
        )


def prefetch_and_prune(query: Cloud, collection: list[Cloud]) -> float:
    peer = PrefetchAndPrune([query, *collection])
    return float(clocked(lambda: peer.nearest(0))[1])


def read_minilm(folder: Path) -> tuple[dict[str, int], np.ndarray]:
    content = (folder / "model.safetensors").read_bytes()
    start = 8 + int.from_bytes(content[:8], "little")
    entry = json.loads(content[8:start])["embeddings.word_embeddings.weight"]
    first, last = (start + offset for offset in entry["data_offsets"])
    vectors = np.frombuffer(content[first:last], "<f4").reshape(entry["shape"]).astype(float)
    return json.loads((folder / "tokenizer.json").read_bytes())["model"]["vocab"], vectors


def vocabulary(given: argparse.Namespace) -> None:
    """All pairs of 100 documents of 20 words, among few and among many vectors in 300-D."""
    for count in 2000, 200_000:
        against_gensim(count)


def against_gensim(count: int) -> None:
    from gensim.models import KeyedVectors

    random = np.random.default_rng(0)
    model = KeyedVectors(300)
    model.add_vectors(list(map(str, range(count))), random.standard_normal((count, 300), "f4"))
    used = np.array([random.choice(count, 20, replace=False) for _ in range(100)])
    counts = sparse.csr_array((np.ones(used.size), used.ravel(), range(0, 2001, 20)), (100, count))
    texts = used.astype(str).tolist()

    def ours() -> np.ndarray:
        options: dict[str, Any] = {"coordinates": model.vectors, "cost": "euclidean", "workers": 1}
        return otpipe.pairwise(counts, **options).distance.values

    ours(), model.wmdistance(*texts[:2])
    matrix, seconds = clocked(ours)
    pairs = itertools.combinations(texts, 2)
    theirs, peer = clocked(lambda: [model.wmdistance(*pair, norm=False) for pair in pairs])
    assert np.allclose(matrix[np.triu_indices(100, 1)], theirs, rtol=1e-5)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{count:,} vectors: {seconds:.2f} s and {peak / 1e6:.0f} MB more; gensim {peer:.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (single, duplicates, copies, words, vocabulary)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--fashion", type=Path, help="a folder of Fashion-MNIST's IDX files")
    parser.add_argument("--minilm", type=Path, help="a folder of all-MiniLM-L6-v2's files")
    given = parser.parse_args()
    logging.getLogger("otpipe").setLevel(logging.ERROR)
    for name in given.parts or parts:
        parts[name](given)


if __name__ == "__main__":
    main()
