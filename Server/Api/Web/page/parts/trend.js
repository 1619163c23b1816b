// The last minute of a figure, as far as this page has seen it.

import { svg } from '../dom.js';

const shownMilliseconds = 60_000;
const maxGap = 15_000;

/** @type {Map<string, [time: number, value: number][]>} */
const trends = new Map();

/**
 * Adds the present value of some figures, and forgets what is too old to show.
 * @param {[key: string, value: number][]} figures
 */
export function record(figures) {
  const now = Date.now();
  for (const [key, value] of figures) {
    // A line across a long gap would show what nobody saw.
    const earlier = trends.get(key) ?? [];
    trends.set(key, [...now - (earlier.at(-1)?.[0] ?? 0) > maxGap ? [] : earlier, [now, value]]);
  }
  for (const [key, samples] of trends) {
    while (samples.length > 0 && samples[0][0] < now - shownMilliseconds) samples.shift();
    if (samples.length === 0) trends.delete(key);
  }
}

/**
 * A small area chart, from zero to the figure's peak.
 * @param {string} key
 */
export function sparkline(key) {
  const samples = trends.get(key) ?? [];
  const end = samples.at(-1)?.[0] ?? 0;
  const peak = Math.max(...samples.map(([, value]) => value), Number.MIN_VALUE);
  const points = samples.map(([time, value]) =>
    [100 - 100 * (end - time) / shownMilliseconds, 29 - 25 * (value / peak)].map((each) => each.toFixed(1)));
  return svg('svg.sparkline', { 'viewBox': '0 0 100 30', 'preserveAspectRatio': 'none', 'aria-hidden': 'true' },
    svg('path.floor', { d: 'M0 29H100' }),
    points.length > 1 && [
      svg('polygon', { points: `${points[0][0]},29 ${points.join(' ')} 100,29` }),
      svg('polyline', { points: points.join(' ') }),
    ]);
}
