// What outlasts a reload of this tab, and goes when the tab is closed.

export function keep(key, value) {
  try {
    if (value && Object.keys(value).length) sessionStorage.setItem(key, JSON.stringify(value));
    else sessionStorage.removeItem(key);
  } catch {
    // With storage blocked, it lasts until the reload.
  }
}

export function recall(key) {
  try {
    return JSON.parse(sessionStorage.getItem(key));
  } catch {
    return null;
  }
}
