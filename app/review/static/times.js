// Times from the recording's first sample, as the reviewer reads and types them.

/** As h:mm:ss or m:ss. */
export function clock(t, digits = 0) {
  const rounded = Number(t.toFixed(digits));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor((rounded % 3600) / 60)];
  const seconds = (rounded % 60).toFixed(digits).padStart(digits ? 3 + digits : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
}

/** The seconds in h:mm:ss, m:ss or plain seconds, each with or without decimals. NaN for anything else. */
export function readClock(text) {
  const written = text.trim().replace(",", ".");
  return /^\d+(:[0-5]\d){0,2}(\.\d*)?$/.test(written) ? written.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) : NaN;
}
