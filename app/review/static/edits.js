// Each edit takes a review, { episodes, checked }, and gives a new one. Episodes are in order and apart.

export const SHORTEST_S = 0.1;
const SPLIT_GAP_S = 0.2; // without one, the two halves would be one episode again as labels

const spanOf = ({ start_s, end_s }) => [start_s, end_s];

function union(spans) {
  const merged = [];
  for (const [from, to] of [...spans].sort((a, b) => a[0] - b[0])) {
    if (merged.length && from <= merged.at(-1)[1]) merged.at(-1)[1] = Math.max(merged.at(-1)[1], to);
    else merged.push([from, to]);
  }
  return merged;
}

/** The pieces of a span that lie in none of `others`. */
function outside(span, others) {
  const [from, to] = span;
  const edges = [-Infinity, ...union(others).flat(), Infinity];
  const pieces = edges.flatMap((edge, i) => (i % 2 ? [] : [[Math.max(edge, from), Math.min(edges[i + 1], to)]]));
  return pieces.filter(([start, end]) => end > start);
}

/** The time that is known to be a freeze, or to be none. */
export function reviewedSeconds({ episodes, checked }) {
  const total = (spans) => spans.reduce((sum, [from, to]) => sum + to - from, 0);
  const undecided = episodes.filter(({ verdict }) => verdict === "undecided");
  return total(union([...checked, ...episodes.map(spanOf)])) - total(undecided.map(spanOf));
}

export function amend(review, episode, changes) {
  return { ...review, episodes: review.episodes.map((each) => (each === episode ? { ...each, ...changes } : each)) };
}

export function check(review, spans) {
  return { ...review, checked: union([...review.checked, ...spans]) };
}

export function uncheck(review, span) {
  return { ...review, checked: review.checked.flatMap((each) => outside(each, [span])) };
}

/** An accepted episode takes its time from any others, and the notes of those that it covers. */
export function add(review, [start_s, end_s], note = "") {
  const notes = [note];
  const others = review.episodes.flatMap((each) => {
    if (each.end_s <= start_s || each.start_s >= end_s) return [each];
    const pieces = [{ ...each, end_s: start_s }, { ...each, start_s: end_s }].filter((piece) => piece.end_s - piece.start_s >= SHORTEST_S);
    if (!pieces.length) notes.push(each.note);
    return pieces;
  });
  const added = { start_s, end_s, verdict: "accepted", note: [...notes.filter(Boolean).join(" ")].slice(0, 500).join("") };
  return { ...review, episodes: [...others, added].sort((a, b) => a.start_s - b.start_s) };
}

/** The span that an episode may grow to: as far as its neighbours. */
export function roomOf({ episodes }, episode) {
  const at = episodes.indexOf(episode);
  return [episodes[at - 1]?.end_s ?? 0, episodes[at + 1]?.start_s ?? Infinity];
}

/** Accept `spans` in an episode's place. What is cut off is no freeze where it was `seen`, and else undecided. */
function replace(review, episode, spans, seen) {
  const cutOff = outside(spanOf(episode), spans);
  const unseen = cutOff.flatMap((span) => outside(span, seen)).filter(([from, to]) => to - from >= SHORTEST_S);
  const left = unseen.map(([start_s, end_s]) => ({ start_s, end_s, verdict: "undecided", note: "" }));
  const rest = check({ ...review, episodes: [...review.episodes.filter((each) => each !== episode), ...left] }, cutOff.flatMap((span) => outside(span, unseen)));
  return spans.reduce((edited, span, i) => add(edited, span, i ? "" : episode.note), rest);
}

export const trim = (review, episode, span, seen) => replace(review, episode, [span], seen);

export const canSplit = (episode, t) => t - episode.start_s >= SPLIT_GAP_S + SHORTEST_S && episode.end_s - t >= SPLIT_GAP_S + SHORTEST_S;

export function split(review, episode, t) {
  const gap = [t - SPLIT_GAP_S / 2, t + SPLIT_GAP_S / 2];
  return replace(review, episode, outside(spanOf(episode), [gap]), [gap]);
}

export const join = (review, first, second) => add(review, [first.start_s, second.end_s]);
