// Searching for a name as people type it: without case, accents, Greek letters, spaces or hyphens.
const GREEK = { α: "a", β: "b", γ: "g", δ: "d", ε: "e", ζ: "z", κ: "k", λ: "l", μ: "u" };
const SPELT_OUT = { alpha: "a", beta: "b", gamma: "g", delta: "d" };

// `loose` has no hyphen at all. `signed` keeps them, for a search that ends in a minus.
function searchable(text) {
  const signed = text.normalize("NFKD").toLowerCase()
    .replace(/\p{M}/gu, "")
    .replace(/[α-ω]/g, (letter) => GREEK[letter] ?? letter)
    .replace(/alpha|beta|gamma|delta/g, (word) => SPELT_OUT[word])
    .replace(/[−–‐]/g, "-")
    .replace(/[ _]/g, "");
  return { signed, loose: signed.replaceAll("-", "") };
}

// Every word of the query must occur, in any order.
function searchFor(query) {
  const words = query.split(/\s+/).filter(Boolean).map(searchable);
  return (name) => words.every((word) => (word.signed.endsWith("-") ? name.signed.includes(word.signed) : name.loose.includes(word.loose)));
}
