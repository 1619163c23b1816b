// A communicator's plan by size, and one call in detail: its rivals and its schedule.

import { get } from '../api.js';
import { h } from '../dom.js';
import { choiceName, collectiveName, duration, sentence, size } from '../format.js';
import { badge, button, card, select } from '../parts/blocks.js';
import { Deferred } from '../parts/deferred.js';
import { table } from '../parts/table.js';

// The strip and the list of sizes run from 2^6 to 2^30 bytes.
const [minPower, maxPower] = [6, 30];
const powers = Array.from({ length: maxPower - minPower + 1 }, (_, index) => minPower + index);
const hues = 6;

/** @type {Record<string, string>} */
const callClasses = { CALL_CLASS_ORDERED: 'in rank order', CALL_CLASS_LOCAL_COUNTS: 'local counts' };

// These have no schedule to draw.
const onAggregators = ['aggregation-tree', 'dynamic-tree'];

/** @typedef {PlanRow & {after: number, upTo: number}} Band A row, with the sizes that it serves. */

/** Shows the plan for one collective, and one size of it, as the user chooses. */
export class PlanExplorer {
  collective = 'allreduce';
  #bytes = 2 ** 20;
  /** The rival that is drawn in place of the plan's choice. */
  #rival = '';
  #redraw;
  /** @type {Deferred<Explanation>} */
  #explanation;
  /** @type {Deferred<{svg: string, algorithm: string}>} */
  #picture;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
    this.#explanation = new Deferred(redraw);
    this.#picture = new Deferred(redraw);
  }

  /**
   * @param {string} generation
   * @param {Plan} plan
   */
  render(generation, plan) {
    const rows = Map.groupBy(plan.rows, (row) => collectiveName(row.collective));
    const bands = bandsOf(rows.get(this.collective) ?? []);
    const call = { generation, collective: this.collective, bytes: this.#bytes };
    const inputs = [plan.revision, call];
    return [
      card('Plan by size',
        select('Collective', [...rows.keys()].map((name) => [name, name]), this.collective,
          (collective) => this.#choose(collective, this.#bytes)),
        strip(bands.filter((band) => band.callClass === bands[0].callClass), this.#bytes),
        table([
          ['Call size', (band) => [sizesOf(band), band.callClass in callClasses &&
          [' ', badge('plain', callClasses[band.callClass])]], 'tight'],
          ['Algorithm', algorithmOf, 'tight'],
          ['Segment', (band) => size(band.segmentBytes), 'tight'],
          ['Why', (band) => sentence(band.reason)],
        ], bands, (band) => `${band.callClass} ${band.upTo}`)),
      card('One call',
        [h('span.soft', {}, `${this.collective} of`),
          select('Call size', powers.map((power) => [`${2 ** power}`, size(2 ** power)]), `${this.#bytes}`,
            (bytes) => this.#choose(this.collective, Number(bytes)))],
        h('div.call', {},
          this.#explanation.show(inputs, () => get('communicator/explanation', call), (why) => this.#rivals(why)),
          this.#picture.show([inputs, this.#rival],
            () => get('communicator/schedule', { ...call, algorithm: this.#rival }), picture))),
    ];
  }

  /**
   * @param {string} collective
   * @param {number} bytes
   * @param {string} [rival]
   */
  #choose(collective, bytes, rival = '') {
    [this.collective, this.#bytes, this.#rival] = [collective, bytes, rival];
    this.#redraw();
  }

  /** @param {Explanation} explanation */
  #rivals({ row, rivals, topologySource, unusedAggregators }) {
    const slowest = Math.max(...rivals.map((rival) => rival.predictedSeconds ?? 0), Number.MIN_VALUE);
    const items = rivals.map((rival) => {
      const { algorithm, predictedSeconds, excluded } = rival;
      const isInForce = algorithm === row.algorithm;
      const draw = () => this.#choose(this.collective, this.#bytes, isInForce ? '' : algorithm);
      const control = button(choiceName(rival), draw, 'quiet', `Draw ${algorithm}`);
      control.setAttribute('aria-pressed', `${algorithm === (this.#rival || row.fallback || row.algorithm)}`);
      control.toggleAttribute('disabled', onAggregators.includes(algorithm));
      return h('li', { 'data-key': algorithm },
        h('span', {}, control, isInForce && badge('info', 'in force'),
          algorithm === row.fallback && badge('plain', 'fall-back')),
        h('span.soft', {}, predictedSeconds === undefined ? '–' : duration(predictedSeconds)),
        h(`span.meter.${isInForce ? 'used' : 'idle'}`, { style: { '--share': (predictedSeconds ?? 0) / slowest } }),
        excluded && h('small', {}, `Excluded: ${excluded}`));
    });
    return [
      h('p.soft', {}, `Predicted times, by ${topologySource}. Pick one to draw it.`),
      h('ol.rivals', {}, items),
      unusedAggregators.length > 0 && h('p.soft', {}, `Aggregators left out: ${unusedAggregators.join('; ')}.`),
    ];
  }
}

/**
 * @param {PlanRow[]} rows Of one collective.
 * @returns {Band[]}
 */
function bandsOf(rows) {
  return rows.map((row, index) => ({
    ...row,
    after: rows[index - 1]?.callClass === row.callClass ? Number(rows[index - 1].maxBytes) : -1,
    upTo: Number(row.maxBytes ?? Infinity),
  }));
}

/** @param {Band} band */
function algorithmOf(band) {
  return band.fallback
    ? [h('b', {}, band.algorithm), h('small', {}, `else ${choiceName({ ...band, algorithm: band.fallback })}`)]
    : h('b', {}, choiceName(band));
}

/** @param {Band} band */
function sizesOf({ after, upTo }) {
  if (after < 0) return upTo === Infinity ? 'Any' : `Up to ${size(upTo)}`;
  return upTo === Infinity ? `Over ${size(after)}` : `${size(after)} to ${size(upTo)}`;
}

/**
 * The bands on a logarithmic axis. The table below it says the same in words.
 * @param {Band[]} bands
 * @param {number} chosenBytes
 */
function strip(bands, chosenBytes) {
  /** @param {number} bytes */
  const along = (bytes) =>
    100 * Math.min(Math.max((Math.log2(Math.max(bytes, 1)) - minPower) / (maxPower - minPower), 0), 1);
  const algorithms = [...new Set(bands.map((band) => band.algorithm))];
  return h('div.strip', { 'aria-hidden': 'true' },
    h('div.bands', {}, bands.filter((band) => along(band.upTo) > along(band.after)).map((band) =>
      h(`span.hue-${algorithms.indexOf(band.algorithm) % hues}`,
        { style: { width: `${along(band.upTo) - along(band.after)}%` }, title: `${band.algorithm}: ${sizesOf(band)}` },
        band.algorithm))),
    h('div.axis', {},
      powers.filter((power) => power % 4 === 2).map((power) =>
        h('span', { style: { left: `${along(2 ** power)}%` } }, size(2 ** power))),
      h('i', { style: { left: `${along(chosenBytes)}%` } })));
}

/**
 * As an image, the drawing can run no script and reach nothing.
 * @param {{svg: string, algorithm: string}} drawing
 */
function picture({ svg, algorithm }) {
  return h('div.scroller', {}, h('img.schedule', {
    src: `data:image/svg+xml,${encodeURIComponent(svg)}`,
    alt: `Schedule of ${algorithm}: ranks as rows, and messages as arrows over time`,
  }));
}
