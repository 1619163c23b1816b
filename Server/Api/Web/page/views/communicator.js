// One communicator: how it is doing, its plan, its revisions and its ranks.

import { get } from '../api.js';
import { abort, describeCut, reconfigure, rollBack } from '../communicator/changes.js';
import { conditionBadge, isRunning, troubleAlert } from '../communicator/condition.js';
import { PlanExplorer } from '../communicator/plan.js';
import { treesCard } from '../communicator/trees.js';
import { h } from '../dom.js';
import { count, plural, rankRanges, rate, sentence, some } from '../format.js';
import { ago, badge, button, card, name, stat } from '../parts/blocks.js';
import { Deferred } from '../parts/deferred.js';
import { Excerpt, table } from '../parts/table.js';
import { traceButton } from '../parts/trace.js';
import { record, sparkline } from '../parts/trend.js';

/** @type {Record<string, string>} */
const fates = { PLAN_FATE_PREPARING: 'preparing', PLAN_FATE_DROPPED: 'dropped', PLAN_FATE_COMMITTED: 'committed' };

/**
 * @param {Shell} page
 * @param {string} generation
 * @returns {View}
 */
export function communicatorView(page, generation) {
  const explorer = new PlanExplorer(page.redraw);
  const [revisionExcerpt, agentExcerpt] = [new Excerpt(page.redraw, 10), new Excerpt(page.redraw, 10)];
  /** @type {Deferred<{plans: PlanRevision[]}>} */
  const revisions = new Deferred(page.redraw);
  /** @type {CommunicatorDetail} */
  let detail;

  // A change that was dropped adds a revision, though the one in force stays.
  let attempts = 0;
  const shell = {
    ...page,
    refresh() {
      attempts++;
      page.refresh();
    },
  };

  const mayChange = () => page.identity.role === 'admin' && isRunning(detail.communicator);
  const mayAbort = () => ['admin', 'tenant'].includes(page.identity.role) && !detail.communicator.ended;

  function heading() {
    const { communicator } = detail;
    const { tenant, started, ended } = communicator;
    return h('div.heading', {},
      h('div', {},
        h('h1', {}, name(communicator.name), conditionBadge(communicator)),
        h('p.soft', {}, 'Tenant ', name(tenant), ` · generation ${generation}`,
          started && [' · started ', ago(started)], ended && [' · ended ', ago(ended)])),
      h('div.tools', {},
        traceButton(communicator),
        mayAbort() && button('Abort', () => abort(shell, communicator), 'danger'),
        mayChange() && button('Reconfigure', () => reconfigure(shell, communicator, explorer.collective), 'primary')));
  }

  function figures() {
    const { bytesPerSecond, operationsPerSecond, operations, size, openRanks, agents } = detail.communicator;
    const { revision, transport } = detail.plan.plan;
    return h('div.stats', {},
      stat('Bandwidth', rate(bytesPerSecond), 'by the size of calls', sparkline(generation)),
      stat('Calls per second', count(operationsPerSecond), `${plural(Number(operations), 'collective')} so far`),
      stat('Ranks', count(size), `${count(openRanks)} open, on ${plural(agents, 'agent')}`),
      stat('Plan', `Revision ${revision}`, `over ${transport === 'TRANSPORT_DIRECT' ? 'direct lanes' : 'gRPC'}`));
  }

  /** @param {PlanRevision} revision */
  function standing(revision) {
    const { plan: { revision: number }, fate } = revision;
    if (number === detail.communicator.revision) return badge('info', 'in force');
    if (fate in fates) return badge('plain', fates[fate]);
    const confirm = () => rollBack(shell, detail.communicator, revision);
    return mayChange() && button('Roll back', confirm, '', `Roll back to revision ${number}`);
  }

  /** @param {{plans: PlanRevision[]}} answer */
  const revisionTable = ({ plans }) => revisionExcerpt.show(plans, (shown) => table([
    ['No.', ({ plan }) => h('b', {}, plan.revision), 'tight'],
    ['Why', ({ reason, cut, plan }) => [sentence(reason),
      cut && plan.revision !== '1' && h('small', {}, `Took over ${describeCut(cut)}`)]],
    ['Made', ({ created }) => ago(created), 'tight soft'],
    ['State', standing, 'tight number'],
  ], shown, ({ plan }) => plan.revision));

  return {
    title: () => detail?.communicator.name ?? 'Communicator',

    async load() {
      detail = await get('communicator', { generation });
      record([[generation, detail.communicator.bytesPerSecond]]);
    },

    render: () => [
      heading(),
      troubleAlert(detail.communicator, 'This communicator'),
      figures(),
      explorer.render(generation, detail.plan.plan),
      detail.plan.plan.aggregation && treesCard(detail.plan.plan.aggregation, detail.membership.agents),
      h('div.split.even', {},
        card('Revisions', null, revisions.show(
          [detail.communicator.revision, attempts], () => get('communicator/plans', { generation }), revisionTable)),
        placement(detail, agentExcerpt)),
    ],
  };
}

/**
 * Which agent has which ranks, with those at fault first.
 * @param {CommunicatorDetail} detail
 * @param {Excerpt} excerpt
 */
function placement({ communicator, membership, plan: { plan } }, excerpt) {
  const blamed = new Set((communicator.stall?.waitingFor ?? communicator.failure?.culprits)?.map(({ agent }) => agent));
  const agents = [...Map.groupBy(membership.agentOfRank.keys(), (rank) => membership.agentOfRank[rank])]
    .map(([index, ranks]) => ({ ...membership.agents[index], ranks }))
    .sort((a, b) => Number(blamed.has(b.name)) - Number(blamed.has(a.name)));
  return card('Ranks', h('span.soft', {}, `In the order ${some(plan.order.map(String), 12)}`),
    excerpt.show(agents, (shown) => table([
      ['Agent', (agent) => [name(agent.name), blamed.has(agent.name) && [' ', badge('warn', 'culprit')]]],
      ['Host', ({ host }) => name(host), 'soft'],
      ['Group', ({ ranks }) => plan.groups[ranks[0]], 'number'],
      ['Ranks', ({ ranks }) => rankRanges(ranks), 'number'],
    ], shown, (agent) => agent.name)));
}
