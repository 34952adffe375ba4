// What the pages use beyond TypeScript's own description of a browser.

declare const uPlot: typeof import("uplot");

interface Navigator {
  audioSession?: { type: string };
  getBattery?(): Promise<{ level: number }>;
}
