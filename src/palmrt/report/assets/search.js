// Searching for a name as people type it: without case, accents, Greek letters, spaces or hyphens.
const GREEK = { α: "a", β: "b", γ: "g", δ: "d", ε: "e", ζ: "z", κ: "k", λ: "l", μ: "u" };
const SPELT_OUT = { alpha: "a", beta: "b", gamma: "g", delta: "d" };
const SHORTEST_FRAGMENT = 4;

// A name's parts are its runs of letters, of digits, and its signs: TemraCD4+ has four.
function partsOf(text) {
  const spaced = text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=[TB])(?=cell)/gu, " ");
  const plain = spaced.toLowerCase()
    .replace(/[α-ω]/g, (letter) => GREEK[letter] ?? letter)
    .replace(/alpha|beta|gamma|delta/g, (word) => SPELT_OUT[word])
    .replace(/[−–‐]/g, "-");
  return plain.match(/\p{L}+|\d+|[^\p{L}\d\s_]/gu) ?? [];
}

function joined(parts) {
  let length = 0;
  return { text: parts.join(""), edges: new Set([0, ...parts.map((part) => (length += part.length))]) };
}

// `loose` has no hyphen at all. `signed` keeps them, for a search that ends in a minus.
function searchable(text) {
  const parts = partsOf(text);
  return { signed: joined(parts), loose: joined(parts.filter((part) => part !== "-")) };
}

// A short word must start a part. A number or a single letter must also end one: Day 1 is not Day 14.
function occurs(word, name) {
  const mustEnd = /\d$|^[a-z]$/.test(word), mayBeInside = word.length >= SHORTEST_FRAGMENT || /^[^a-z\d]/.test(word);
  for (let at = name.text.indexOf(word); at >= 0; at = name.text.indexOf(word, at + 1)) {
    if ((mayBeInside || name.edges.has(at)) && (!mustEnd || name.edges.has(at + word.length))) return true;
  }
  return false;
}

// Every word of the query must occur, in any order. Few names spell out "cells", so that need not.
function searchFor(query) {
  const typed = query.replace(/(?<=\p{L})\s+(?=\d+\b)/gu, "").split(/\s+/).filter(Boolean);
  const telling = typed.filter((word) => !/^cells?$/i.test(word));
  const words = (telling.length ? telling : typed).map(searchable);
  return (name) => words.every(({ signed, loose }) => (signed.text.endsWith("-") ? occurs(signed.text, name.signed) : !loose.text || occurs(loose.text, name.loose)));
}
