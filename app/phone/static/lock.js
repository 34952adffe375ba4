// A slider that cloth in a pocket does not open: one finger, from the handle to the far end of the track.

const FAR_ENOUGH = 0.8;
const WOBBLE_PX = 90; // a trembling hand may leave the track by this much

export function onSlide(track, handle, unlock) {
  let from = null;

  function cancel() {
    from = null;
    handle.style.translate = "";
  }

  addEventListener("pointerdown", (event) => {
    cancel(); // a second finger ends the slide
    if (event.target === handle && event.isPrimary) from = { x: event.clientX, y: event.clientY, share: 0 };
  });
  addEventListener("pointermove", (event) => {
    if (!from) return;
    if (Math.abs(event.clientY - from.y) > WOBBLE_PX) return cancel();
    const lengthPx = track.clientWidth - handle.offsetWidth;
    from.share = Math.min(Math.max((event.clientX - from.x) / lengthPx, 0), 1);
    handle.style.translate = `${from.share * lengthPx}px`;
  });
  addEventListener("pointerup", () => {
    if (from?.share >= FAR_ENOUGH) unlock();
    cancel();
  });
  addEventListener("pointercancel", cancel);
  // A keyboard or a screen reader clicks without a pointer.
  handle.addEventListener("click", (event) => event.detail === 0 && unlock());
}
