import { ApiError, messageOf } from '../api.js';
import { h } from '../dom.js';
import { empty } from './blocks.js';

const retryMilliseconds = 3000;

/**
 * An answer that is costly for the server, and so is asked for only when its question changes.
 * @template T
 */
export class Deferred {
  #redraw;
  #question = '';
  #isPending = false;
  #retryAt = Infinity;
  /** @type {{value: T} | {error: unknown} | null} */
  #outcome = null;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
  }

  /**
   * Shows the answer, or while it is on its way the one before it.
   * @param {unknown[]} inputs All that the answer depends on.
   * @param {() => Promise<T>} ask
   * @param {(value: T) => Child} render
   */
  show(inputs, ask, render) {
    const question = JSON.stringify(inputs);
    if (!this.#isPending && (question !== this.#question || Date.now() > this.#retryAt)) this.#ask(question, ask);

    const outcome = this.#outcome;
    return h('div.deferred', { 'aria-busy': `${this.#isPending}` },
      outcome === null && h('p.loading', {}, 'Loading…'),
      outcome && 'value' in outcome && render(outcome.value),
      outcome && 'error' in outcome && empty('This cannot be shown', messageOf(outcome.error)));
  }

  /**
   * @param {string} question
   * @param {() => Promise<T>} ask
   */
  async #ask(question, ask) {
    [this.#question, this.#isPending, this.#retryAt] = [question, true, Infinity];
    try {
      this.#outcome = { value: await ask() };
    } catch (error) {
      this.#outcome = { error };
      if (error instanceof ApiError && error.isOutage) this.#retryAt = Date.now() + retryMilliseconds;
    }
    this.#isPending = false;
    this.#redraw();
  }
}
