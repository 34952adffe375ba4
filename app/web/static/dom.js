// Everything from the server goes into the page as text, never as markup.

/** @typedef {HTMLElement & Record<string, any>} PageElement A selector does not tell the checker which kind. */

/** @type {(selector: string, within?: ParentNode) => PageElement} */
export const $ = (selector, within = document) => within.querySelector(selector);

export const $$ = (selector, within = /** @type {ParentNode} */ (document)) => /** @type {PageElement[]} */ ([...within.querySelectorAll(selector)]);

export const targetOf = (event) => /** @type {PageElement} */ (event.target);

export const fromTemplate = (id) => $(`template#${id}`).content.firstElementChild.cloneNode(true);

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Write `text` into `element`, and hide `box` if there is none. */
export function show(element, text, box = element) {
  box.hidden = !text;
  write(element, text || "");
}

export function setIcon(element, name) {
  const use = $("use", element);
  if (use.getAttribute("href") !== `#${name}`) use.setAttribute("href", `#${name}`);
}

/** One child for each item, in order. Children are kept, so that none vanishes under a finger. */
export function reconcile(parent, items, create, update) {
  const old = new Map([...parent.children].map((child) => [child.dataset.id, child]));
  const wanted = new Set(items.map((item) => item.id));
  for (const [id, child] of old) if (!wanted.has(id)) child.remove();
  let next = parent.firstElementChild;
  for (const item of items) {
    const child = old.get(item.id) ?? create(item);
    if (child === next) {
      next = next.nextElementSibling;
    } else {
      child.dataset.id = item.id;
      parent.insertBefore(child, next);
    }
    update(child, item);
  }
}

export function duration(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
