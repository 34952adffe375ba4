// A video from the reviewer's own disk. The browser reads it: it never goes to the server.

import { $, $$, show, targetOf } from "./dom.js";

const video = $("video");
const message = $("#film > p");
let offsetS = 0;
let soughtS = null; // where we last put it, so that our own seek does not move the cursor

export const isOpen = () => !video.hidden;
export const offset = () => offsetS;
export const time = () => video.currentTime;
export const togglePlaying = () => (video.paused ? video.play().catch(() => {}) : video.pause());

export function setOffset(seconds) {
  $("#offset").value = offsetS = Math.round(1000 * seconds) / 1000;
}

/** Show the picture of the recording's time `t`. */
export function seek(t) {
  if (!isOpen() || !video.readyState) return;
  const wantedS = t + offsetS;
  show(message, (wantedS < 0 || wantedS > video.duration) && "The video does not cover this moment.");
  video.currentTime = Math.max(wantedS, 0);
  soughtS = video.currentTime;
}

export function close() {
  URL.revokeObjectURL(video.src);
  video.removeAttribute("src");
  video.load();
  $("#video-file").value = "";
  show(message, "");
  reveal(false);
}

function reveal(shown) {
  for (const element of [video, $("#offset").parentElement, ...$$("#film button")]) element.hidden = !shown;
  document.body.classList.toggle("with-video", shown);
}

/** `onOpen` is called once a video can be shown, and `onPlay` with the recording's time as it plays. */
export function connect({ onOpen, onPlay }) {
  $("#video-file").onchange = (event) => {
    const target = targetOf(event);
    if (!target.files.length) return;
    URL.revokeObjectURL(video.src);
    video.src = URL.createObjectURL(target.files[0]);
    target.blur();
  };
  video.onloadedmetadata = () => {
    reveal(true);
    onOpen();
  };
  video.onerror = () => {
    close();
    show(message, "This browser cannot play that file. Convert it to MP4 (H.264) or WebM.");
  };
  video.onplay = function follow() {
    if (video.paused) return;
    show(message, "");
    onPlay(video.currentTime - offsetS);
    requestAnimationFrame(follow);
  };
  // While it is paused, its own controls move only the picture, so that it can be matched to the cursor.
  video.onseeked = () => Math.abs(video.currentTime - soughtS) > 0.05 && video.paused && show(message, "The picture is away from the cursor. “Match to cursor” sets the offset from the two.");
}
