import { h, valueOf } from '../dom.js';
import { count } from '../format.js';
import { button, empty } from './blocks.js';

/**
 * @template T
 * @typedef {[heading: string, cell: (item: T) => Child, classes?: string]} Column
 */

/**
 * @template T
 * @param {(Column<T> | false)[]} columns
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 */
export function table(columns, items, keyOf) {
  const shown = columns.filter((column) => column !== false);
  const headings = shown.map(([heading, , classes]) => h('th', { scope: 'col', class: classes }, heading));
  const rows = items.map((item) => h('tr', { 'data-key': keyOf(item) },
    shown.map(([, cell, classes]) => h('td', { class: classes }, cell(item)))));
  return h('div.scroller', {}, h('table', {}, h('thead', {}, h('tr', {}, headings)), h('tbody', {}, rows)));
}

/** Keeps a long list short: it has a filter, and grows on request. */
export class Excerpt {
  #filter = '';
  #limit;
  #step;
  #redraw;

  /**
   * @param {() => void} redraw
   * @param {number} step How many items to show at first, and to add each time.
   */
  constructor(redraw, step) {
    this.#redraw = redraw;
    this.#limit = this.#step = step;
  }

  /** @param {string} label */
  filterField(label) {
    const oninput = (/** @type {Event} */ event) => {
      [this.#filter, this.#limit] = [valueOf(event).trim().toLowerCase(), this.#step];
      this.#redraw();
    };
    return h('input', { 'type': 'search', 'placeholder': 'Filter', 'aria-label': label, oninput });
  }

  /**
   * @template T
   * @param {T[]} items
   * @param {(shown: T[]) => Child} render
   * @param {(item: T) => string} [textOf] What the filter searches.
   */
  show(items, render, textOf = () => '') {
    const matching = items.filter((item) => textOf(item).toLowerCase().includes(this.#filter));
    if (matching.length === 0) return empty('Nothing matches the filter', 'Try fewer letters.');

    const grow = () => {
      this.#limit += this.#step;
      this.#redraw();
    };
    return [
      render(matching.slice(0, this.#limit)),
      matching.length > this.#limit &&
      h('div.more', {}, `${count(this.#limit)} of ${count(matching.length)}`, button('Show more', grow)),
    ];
  }
}
