// Numbers and names as people read them. The units are those of the command line.

const digits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3, roundingPriority: 'morePrecision',
  maximumFractionDigits: 0 });

/**
 * @param {number} value
 * @param {number} step
 * @param {string[]} units
 */
function scaled(value, step, units) {
  let unit = 0;
  for (; Math.round(value) >= step && unit < units.length - 1; unit++) value /= step;
  return `${digits.format(value)} ${units[unit]}`;
}

/** @param {number | string} value */
export const count = (value) => digits.format(Number(value));

/** @param {number | string} bytes */
export const size = (bytes) => scaled(Number(bytes), 1024, ['B', 'KiB', 'MiB', 'GiB', 'TiB']);

/** @param {number} bytesPerSecond */
export const rate = (bytesPerSecond) =>
  scaled(bytesPerSecond * 8, 1000, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s', 'Tbit/s']);

/** @param {number} seconds */
export const duration = (seconds) => scaled(seconds * 1e6, 1000, ['µs', 'ms', 's']);

/** @param {number} share */
export const percent = (share) => share > 0 && share < 0.005 ? '<1%' : `${Math.round(100 * share)}%`;

/**
 * @param {number} amount
 * @param {string} noun
 */
export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? '' : 's'}`;

/**
 * A long wait, to its largest unit.
 * @param {number} seconds
 */
export function span(seconds) {
  if (seconds < 120) return `${Math.max(Math.round(seconds), 0)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

/** @param {string} time */
export const secondsSince = (time) => (Date.now() - Date.parse(time)) / 1000;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * "COLLECTIVE_REDUCE_SCATTER" is "reduce-scatter".
 * @param {string} value
 */
export const collectiveName = (value) => value.replace('COLLECTIVE_', '').toLowerCase().replaceAll('_', '-');

/** @param {Choice} choice */
export const choiceName = ({ algorithm, parameters }) =>
  [algorithm, ...Object.entries(parameters).map(([name, value]) => `${name}=${value}`)].join(' ');

/**
 * Such as "0–3, 8".
 * @param {number[]} ranks In rising order.
 */
export function rankRanges(ranks) {
  /** @type {[number, number][]} */
  const runs = [];
  for (const rank of ranks) {
    const last = runs.at(-1);
    if (last?.[1] === rank - 1) last[1] = rank;
    else runs.push([rank, rank]);
  }
  return some(runs.map(([first, last]) => first === last ? `${first}` : `${first}–${last}`), 12);
}

/**
 * The first few of a list.
 * @param {string[]} items
 * @param {number} most
 */
export function some(items, most) {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${count(items.length - most)} more` : '');
}
