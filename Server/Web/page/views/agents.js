import { list } from '../api.js';
import { h } from '../dom.js';
import { count } from '../format.js';
import { ago, badge, card, empty, name } from '../parts/blocks.js';
import { Excerpt, table } from '../parts/table.js';

/**
 * Every agent, the detached first.
 * @param {Shell} shell
 * @returns {View}
 */
export function agentsView(shell) {
  const excerpt = new Excerpt(shell.redraw, 50);
  /** @type {AgentInfo[]} */
  let agents = [];

  return {
    title: () => 'Agents',

    async load() {
      agents = await list('agents');
      agents.sort((a, b) => Number(a.attached) - Number(b.attached));
    },

    render: () => [
      h('h1.unseen', {}, 'Agents'),
      card('Agents', excerpt.filterField('Filter agents by name, host or label'), agents.length > 0
        ? excerpt.show(agents, agentTable, (each) => [each.agent.name, each.agent.host, ...labelsOf(each)].join('\n'))
        : empty('No agent is attached', 'Start one on each host.', h('code', {}, 'tutti agent --server ADDRESS'))),
    ],
  };
}

/** @param {AgentInfo} agent */
const labelsOf = ({ labels }) => Object.entries(labels).map(([key, value]) => `${key}=${value}`).sort();

/** @param {AgentInfo[]} agents */
function agentTable(agents) {
  return table([
    ['Name', ({ agent }) => h('b', {}, name(agent.name))],
    ['State', ({ attached }) => attached ? badge('good', 'Attached') : badge('warn', 'Detached')],
    ['Host', ({ agent }) => name(agent.host)],
    ['Address', ({ agent }) => name(agent.address), 'soft'],
    ['Labels', (each) => labelsOf(each).map((label) => [h('code', {}, name(label)), ' '])],
    ['Ranks', ({ ranks }) => count(ranks), 'number'],
    ['Last heard', ({ lastHeard }) => ago(lastHeard), 'number steady soft'],
  ], agents, ({ agent }) => agent.name);
}
