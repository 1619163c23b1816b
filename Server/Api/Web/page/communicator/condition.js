// How a communicator is doing, and who is to blame.

import { h } from '../dom.js';
import { count, plural, rankRanges, some, span } from '../format.js';
import { alert, badge, name } from '../parts/blocks.js';

const maxAgentsBlamed = 3;

/** @param {CommunicatorInfo} communicator */
export const isRunning = (communicator) => communicator.phase === 'PHASE_RUNNING';

/** @param {CommunicatorInfo} communicator */
export function conditionBadge({ phase, stall, detachedAgents, evictedRanks }) {
  if (phase === 'PHASE_FAILED') return badge('bad', 'Failed');
  if (phase === 'PHASE_CLOSED') return badge('plain', 'Closed');
  if (phase === 'PHASE_FORMING') return badge('info', 'Forming');
  if (stall) return badge('warn', 'Stuck');
  if (evictedRanks.length > 0) return badge('warn', 'Partial');
  return detachedAgents.length > 0 ? badge('warn', 'Out of touch') : badge('good', 'Running');
}

/**
 * What is wrong with a communicator, if anything is.
 * @param {CommunicatorInfo} communicator
 * @param {Child} subject What to call it.
 */
export function troubleAlert(communicator, subject) {
  const { failure, stall, detachedAgents, evictedRanks, failures, toleratedFailures } = communicator;
  if (failure) return alert('bad', [subject, ' has failed'], failure.message);
  if (stall) {
    const call = stall.operation === '0' ? stall.call : `Operation ${count(stall.operation)}, ${stall.call},`;
    return alert('warn', [subject, ' is stuck'],
      [call, ` has waited ${span(parseFloat(stall.age))}`, culprits(stall.waitingFor), '.']);
  }
  if (evictedRanks.length > 0) {
    const whom = `${evictedRanks.length === 1 ? 'rank' : 'ranks'} ${rankRanges(evictedRanks)}`;
    return alert('warn', [subject, ` has evicted ${whom}`],
      `That makes ${failures} of the ${plural(toleratedFailures, 'failure')} that it tolerates.`);
  }
  return detachedAgents.length > 0 && alert('warn', [subject, ' is out of touch'],
    `The server does not hear from ${some(detachedAgents, maxAgentsBlamed)}. The job may well be running.`);
}

/** @param {Culprit[]} all */
function culprits(all) {
  const byAgent = [...Map.groupBy(all, (culprit) => culprit.agent).values()];
  const blamed = byAgent.slice(0, maxAgentsBlamed).map((ranks, index) => {
    const { agent, host, lastOperation } = ranks[0];
    return [
      index === 0 ? ' for ' : '; ',
      h('b', {}, `${ranks.length === 1 ? 'rank' : 'ranks'} ${rankRanges(ranks.map((culprit) => culprit.rank))}`),
      agent && [' on ', h('b', {}, name(agent)), host !== agent && [' (host ', name(host), ')']],
      all.length === 1 && lastOperation && `, which has made ${plural(Number(lastOperation), 'collective call')}`,
    ];
  });
  const others = byAgent.length - maxAgentsBlamed;
  return [blamed, others > 0 && `; and ranks on ${plural(others, 'more agent')}`];
}
