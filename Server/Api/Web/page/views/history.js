import { get } from '../api.js';
import { h } from '../dom.js';
import { sentence } from '../format.js';
import { badge, button, card, communicatorLink, empty, name } from '../parts/blocks.js';
import { table } from '../parts/table.js';

const pageSize = 50;

/** @type {Record<string, import("../parts/blocks.js").Tone>} */
const tones = { failure: 'bad', plan: 'info' };

/**
 * What changed or failed, a page at a time.
 * @param {Shell} shell
 * @returns {View}
 */
export function historyView(shell) {
  /** @type {string[]} The token of each page after the first, down to the one that is shown. */
  let trail = [];
  /** @type {{events: HistoryEvent[], nextPageToken: string, trail: string[]}} */
  let page;

  /**
   * @param {string} text
   * @param {string[]} target
   */
  const turn = (text, target) => button(text, () => {
    trail = target;
    shell.refresh();
  });

  return {
    title: () => 'History',

    async load() {
      const asked = trail;
      const answer = await get('history', { pageSize, pageToken: asked.at(-1) ?? '' });
      if (asked === trail) page = { ...answer, trail };
    },

    render: () => [
      h('h1.unseen', {}, 'History'),
      card('History',
        [page.trail.length > 0 && turn('Newer', page.trail.slice(0, -1)),
          page.nextPageToken && turn('Older', [...page.trail, page.nextPageToken])],
        page.events.length > 0
          ? eventTable(page.events)
          : empty('Nothing has happened yet', 'Changes of plan and configuration show here, and so do failures.')),
    ],
  };
}

/** @param {HistoryEvent[]} events */
function eventTable(events) {
  return table([
    ['Time', ({ time }) => h('time', { datetime: time }, new Date(time).toLocaleString()), 'tight soft'],
    ['Kind', ({ kind }) => badge(tones[kind] ?? 'plain', kind), 'tight'],
    ['Communicator', (event) => event.generation === '0' ? name(event.name) : communicatorLink(event), 'tight'],
    ['Tenant', ({ tenant }) => name(tenant), 'tight soft'],
    ['Revision', ({ revision }) => revision !== '0' && revision, 'tight number'],
    ['What happened', ({ description }) => sentence(description)],
  ], events, ({ id }) => id);
}
