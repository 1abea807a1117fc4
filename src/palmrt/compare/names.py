"""The names of cell types as people write them: which are the same, and which are alike."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

_PLAIN_LETTERS = str.maketrans("αβγδεζκλμï−–—‐‑", "abgdezklmi-----")
_SPELLINGS = (
    (r"alpha", "a"),
    (r"beta", "b"),
    (r"gamma", "g"),
    (r"delta", "d"),
    (r"(ifn|tnf|tgf)-?([abg])(?![a-z])", r"\1\2"),
    (r"ifn-?y", "ifng"),
    (r"(?<=\w)[ -]?pos(?:itive)?(?![a-z])", "+"),
    (r"(?<=\w)[ -]?neg(?:ative)?(?![a-z])", "-"),
    # Only these are known to be hyphens. Any other may be the minus of CD4-, and stays.
    (r"(?<![a-z0-9])(il|pd|ki|tim|lag|ctla|hla|non|th)-(?=[a-z0-9])", r"\1"),
    (r"(?<![a-z0-9])(t|b|nk|nkt)-(?=cell)", r"\1"),
    (r"\+\+", "hi"),
    (r"(dc\d?|ilc\d?|treg|cyte|phil|blast)s(?![a-z])", r"\1"),
    (r"cells?", ""),
    # Cluster 1.1 is not cluster 11.
    (r"(?<=\d)[\s_+.,]+(?=\d)", ":"),
    (r"[\s_+.,()]", ""),
)
"""Each is a pattern and what takes its place, in this order."""

_LEAST_LIKENESS = 0.1
_WEIGHT_OF_THE_PARENT = 4
_NAMES_AT_ONCE = 500


def essence(name: str) -> str:
    """Reduce a name to what all its usual spellings share."""
    text = unicodedata.normalize("NFKC", name).casefold().translate(_PLAIN_LETTERS)
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text or name


def _pieces(name: str) -> set[str]:
    """Give the runs of two and of three letters. The parent is one further piece."""
    population, _, parent = essence(name).partition("of")
    marked = f"^{population}$"
    own = {marked[k : k + size] for size in (2, 3) for k in range(len(marked) - size + 1)}
    return own | ({f"of {parent[:3]}"} if parent else set())


def likeliest(names: Sequence[str], others: Sequence[str], most: int = 3) -> list[dict[int, float]]:
    """For each name, give the places of the others that look most like it, with their likeness.

    Likeness is the cosine between the names' pieces, in which a rare piece weighs more.
    """
    if not names or not others:
        return [{} for _ in names]
    pieces = [_pieces(name) for name in (*names, *others)]
    counts = Counter(piece for own in pieces for piece in sorted(own))
    columns = {piece: column for column, piece in enumerate(counts)}
    matrix = sparse.lil_array((len(pieces), len(columns)))
    for row, own in enumerate(pieces):
        ordered = sorted(own)
        weights = np.log1p([len(pieces) / counts[piece] for piece in ordered])
        weights[[piece.startswith("of ") for piece in ordered]] *= _WEIGHT_OF_THE_PARENT
        matrix[row, [columns[piece] for piece in ordered]] = weights / np.linalg.norm(weights)
    ours = matrix.tocsr()[: len(names)]
    theirs = matrix.tocsr()[len(names) :]
    nearest = []
    for start in range(0, len(names), _NAMES_AT_ONCE):
        for likeness in (ours[start : start + _NAMES_AT_ONCE] @ theirs.T).toarray():
            best = np.argsort(-likeness, kind="stable")[:most]
            nearest.append({int(k): likeness[k] for k in best if likeness[k] >= _LEAST_LIKENESS})
    return nearest
