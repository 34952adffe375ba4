// `fogwatch phone-site` replaces this file, to describe the wearer of a page that has no gateway.

export const site = null;
