// The aggregation trees of a plan.

import { h } from '../dom.js';
import { percent, size, some } from '../format.js';
import { card, name } from '../parts/blocks.js';
import { table } from '../parts/table.js';

/**
 * A row for each aggregator's place in each tree.
 * @param {Aggregation} aggregation
 * @param {Peer[]} members
 */
export function treesCard({ aggregators, trees, stripes, blockBytes, window }, members) {
  const places = trees.flatMap(({ nodes }, tree) => nodes.map(({ aggregator, children }) => ({
    ...aggregators[aggregator],
    tree,
    senders: children.map(({ member, node }) =>
      member === undefined ? aggregators[nodes[node ?? 0].aggregator].agent.name : members[member].name),
  })));
  return card('Aggregation trees', h('span.soft', {}, `Blocks of ${size(blockBytes)}, ${window} in flight`), table([
    ['Tree', ({ tree }) => h('b', {}, tree + 1), 'tight'],
    ['Blocks', ({ tree }) => percent(stripes.filter((stripe) => stripe === tree).length / stripes.length), 'tight'],
    ['Aggregator', ({ agent }) => name(agent.name)],
    ['Takes from', ({ senders }) => some(senders, 8), 'soft'],
    ['Reserved', ({ quotaBytes }) => size(quotaBytes), 'number'],
  ], places, ({ tree, agent }) => `${tree} ${agent.name}`));
}
