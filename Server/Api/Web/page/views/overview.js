// The cluster at a glance: what needs attention, the network and the communicators.

import { get, list, maxListed } from '../api.js';
import { conditionBadge, isRunning, troubleAlert } from '../communicator/condition.js';
import { h } from '../dom.js';
import { count, plural, rate, secondsSince, span } from '../format.js';
import { networkCards } from '../network/map.js';
import { ago, alert, card, communicatorLink, empty, name, select, stat } from '../parts/blocks.js';
import { Excerpt, table } from '../parts/table.js';
import { record, sparkline } from '../parts/trend.js';

const recentFailureSeconds = 600;
// Ranks that start together are seldom further apart.
const usualJoinSeconds = 2;

/**
 * @param {Shell} shell
 * @returns {View}
 */
export function overviewView(shell) {
  const [alertExcerpt, rackExcerpt, listExcerpt] = [3, 24, 25].map((step) => new Excerpt(shell.redraw, step));
  let scope = 'running';
  /** @type {AgentInfo[]} */
  let agents = [];
  /** @type {CommunicatorInfo[]} */
  let communicators = [];
  /** @type {RendezvousInfo[]} */
  let forming = [];
  /** @type {Network | null} */
  let network = null;

  const bandwidth = () => communicators.reduce((sum, each) => sum + each.bytesPerSecond, 0);

  function figures() {
    const running = communicators.filter(isRunning);
    const attached = agents.filter((agent) => agent.attached).length;
    const stuck = running.filter((each) => each.stall).length;
    const ranks = running.reduce((sum, each) => sum + each.openRanks, 0);
    return h('div.stats', {},
      stat('Bandwidth', rate(bandwidth()), 'of all communicators', sparkline('all')),
      stat('Running', count(running.length), `with ${plural(ranks, 'rank')}`),
      stat('Stuck', h('span', { class: stuck > 0 && 'worrying' }, count(stuck)), 'waiting over 1 s'),
      stat('Agents', count(attached), attached === agents.length
        ? 'none detached'
        : h('a.worrying', { href: '#/agents' }, `${count(agents.length - attached)} detached`)));
  }

  function alerts() {
    const all = [
      ...communicators.filter(isRunning).map((each) => troubleAlert(each, communicatorLink(each))),
      ...forming.filter((rendezvous) => secondsSince(rendezvous.since) > usualJoinSeconds).map(rendezvousAlert),
      ...communicators
        .filter(({ failure, ended }) => failure && ended && secondsSince(ended) < recentFailureSeconds)
        .map((each) => troubleAlert(each, communicatorLink(each))),
    ].filter(Boolean);
    return all.length > 0 &&
      h('section.alerts', { 'aria-label': 'Needs attention' }, alertExcerpt.show(all, (shown) => shown));
  }

  function listing() {
    const shown = communicators
      .filter((each) => scope === 'all' || !each.ended)
      .sort((a, b) => urgency(b) - urgency(a));
    const tools = [
      communicators.length >= maxListed && h('span.soft', {}, `The newest ${count(maxListed)}`),
      listExcerpt.filterField('Filter communicators by name or tenant'),
      select('Which communicators', [['running', 'Running'], ['all', 'Ended too']], scope, (value) => {
        scope = value;
        shell.redraw();
      }),
    ];
    return card('Communicators', tools, shown.length > 0
      ? listExcerpt.show(shown, communicatorTable, (each) => `${each.name}\n${each.tenant}`)
      : empty('No communicator is running', 'A job shows here once all its ranks have joined. Try one:',
          h('code', {}, 'tutti bench allreduce --server ADDRESS')));
  }

  return {
    title: () => 'Overview',

    async load() {
      // The load of links would tell a tenant about the others.
      const seesNetwork = shell.identity.role !== 'tenant';
      [agents, communicators, forming, network] = await Promise.all(
        [list('agents'), list('communicators'), list('rendezvous'), seesNetwork ? get('network') : null]);
      record([['all', bandwidth()]]);
      record(communicators.filter(isRunning).map((each) => [each.generation, each.bytesPerSecond]));
    },

    render: () => [
      h('h1.unseen', {}, 'Overview'), figures(), alerts(), network && networkCards(network, rackExcerpt), listing(),
    ],
  };
}

/** @param {CommunicatorInfo} communicator */
const urgency = ({ stall, ended }) => Number(Boolean(stall)) - Number(Boolean(ended));

/** @param {RendezvousInfo} rendezvous */
function rendezvousAlert({ name: title, size, joined, missingRanks, since }) {
  return alert('info', [name(title), ' waits for ranks to join'],
    `${count(joined)} of ${count(size)} have come in ${span(secondsSince(since))}. Missing: ${missingRanks}.`);
}

/** @param {CommunicatorInfo[]} communicators */
function communicatorTable(communicators) {
  return table([
    ['Name', communicatorLink],
    ['Tenant', (each) => name(each.tenant), 'soft'],
    ['State', conditionBadge],
    ['Ranks', (each) => count(each.size), 'number'],
    ['Calls/s', (each) => each.ended ? '–' : count(each.operationsPerSecond), 'number steady'],
    ['Bandwidth', (each) => each.ended ? '–' : rate(each.bytesPerSecond), 'number steady'],
    ['Last minute', (each) => !each.ended && sparkline(each.generation), 'trend'],
    ['Revision', (each) => each.revision, 'number'],
    ['Started', (each) => ago(each.started), 'number steady soft'],
  ], communicators, (each) => each.generation);
}
