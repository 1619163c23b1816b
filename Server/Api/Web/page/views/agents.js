import { list } from '../api.js';
import { h } from '../dom.js';
import { count, rate, size } from '../format.js';
import { ago, badge, card, empty, name } from '../parts/blocks.js';
import { Excerpt, table } from '../parts/table.js';

/** @typedef {AgentInfo & {aggregator: AggregatorInfo}} Aggregator */

/**
 * Every agent and aggregator, the detached first.
 * @param {Shell} shell
 * @returns {View}
 */
export function agentsView(shell) {
  const [excerpt, aggregatorExcerpt] = [new Excerpt(shell.redraw, 50), new Excerpt(shell.redraw, 25)];
  /** @type {AgentInfo[]} */
  let agents = [];
  /** @type {Aggregator[]} */
  let aggregators = [];

  return {
    title: () => 'Agents',

    async load() {
      /** @type {AgentInfo[]} */
      const all = await list('agents');
      all.sort((a, b) => Number(a.attached) - Number(b.attached));
      agents = all.filter((each) => !each.aggregator);
      aggregators = /** @type {Aggregator[]} */ (all.filter((each) => each.aggregator));
    },

    render: () => [
      h('h1.unseen', {}, 'Agents'),
      card('Agents', excerpt.filterField('Filter agents by name, host or label'), agents.length > 0
        ? excerpt.show(agents, agentTable, (each) => [each.agent.name, each.agent.host, ...labelsOf(each)].join('\n'))
        : empty('No agent is attached', 'Start one on each host.', h('code', {}, 'tutti agent --server ADDRESS'))),
      aggregators.length > 0 && card('Aggregators', null, aggregatorExcerpt.show(aggregators, aggregatorTable)),
    ],
  };
}

/** @param {AgentInfo} agent */
const labelsOf = ({ labels }) => Object.entries(labels).map(([key, value]) => `${key}=${value}`).sort();

/** @param {AgentInfo} agent */
const labelList = (agent) => labelsOf(agent).map((label) => [h('code', {}, name(label)), ' ']);

/** @param {AgentInfo} agent */
function stateBadge({ attached, aggregator }) {
  if (!attached) return badge('warn', 'Detached');
  return aggregator?.load.draining ? badge('plain', 'Draining') : badge('good', 'Attached');
}

/** @param {Aggregator[]} aggregators */
function aggregatorTable(aggregators) {
  return table([
    ['Name', ({ agent }) => h('b', {}, name(agent.name))],
    ['State', stateBadge],
    ['Host', ({ agent }) => name(agent.host)],
    ['Labels', labelList],
    ['Link', ({ linkBytesPerSecond }) => linkBytesPerSecond > 0 ? rate(linkBytesPerSecond) : 'unknown', 'number'],
    ['Communicators', ({ aggregator }) => count(aggregator.communicators), 'number'],
    ['Reserved', ({ aggregator }) => `${size(aggregator.reservedBytes)} of ${size(aggregator.quotaBytes)}`, 'number'],
    ['Receiving', ({ aggregator }) => rate(aggregator.load.bytesPerSecond), 'number steady'],
  ], aggregators, ({ agent }) => agent.name);
}

/** @param {AgentInfo[]} agents */
function agentTable(agents) {
  return table([
    ['Name', ({ agent }) => h('b', {}, name(agent.name))],
    ['State', stateBadge],
    ['Host', ({ agent }) => name(agent.host)],
    ['Address', ({ agent }) => name(agent.address), 'soft'],
    ['Labels', labelList],
    ['Ranks', ({ ranks }) => count(ranks), 'number'],
    ['Last heard', ({ lastHeard }) => ago(lastHeard), 'number steady soft'],
  ], agents, ({ agent }) => agent.name);
}
