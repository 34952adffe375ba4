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

/** The time that is known to be a freeze, or to be none. */
export function reviewedSeconds({ episodes, checked }) {
  const total = (spans) => spans.reduce((sum, [from, to]) => sum + to - from, 0);
  const undecided = episodes.filter(({ verdict }) => verdict === "undecided");
  return total(union([...checked, ...episodes.map(spanOf)])) - total(undecided.map(spanOf));
}

export function amend(review, episode, changes) {
  return { ...review, episodes: review.episodes.map((each) => (each === episode ? { ...each, ...changes } : each)) };
}

export function check(review, span) {
  return { ...review, checked: union([...review.checked, span]) };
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

/** What is trimmed off counts as reviewed: no freeze. */
function takeOut(review, episode) {
  return check({ ...review, episodes: review.episodes.filter((each) => each !== episode) }, spanOf(episode));
}

export const trim = (review, episode, span) => add(takeOut(review, episode), span, episode.note);

export const canSplit = (episode, t) => t - episode.start_s >= SPLIT_GAP_S + SHORTEST_S && episode.end_s - t >= SPLIT_GAP_S + SHORTEST_S;

export function split(review, episode, t) {
  return add(trim(review, episode, [episode.start_s, t - SPLIT_GAP_S / 2]), [t + SPLIT_GAP_S / 2, episode.end_s]);
}
