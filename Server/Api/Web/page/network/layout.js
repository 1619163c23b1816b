// Arranges a network for drawing: hosts in a rack under the switch that they hang on, and other switches above.

/** @typedef {{name: string, agents: string[], up?: LinkInfo, down?: LinkInfo}} Host With its busiest link each way. */
/** @typedef {{node: number, name: string, hosts: Host[], uplink?: LinkInfo}} Rack */
/** @typedef {{x: number, tier: number}} Place `x` runs from 0 to 1, and racks are tier 0. */

const noSwitch = -1;

/** @param {LinkInfo | undefined} link */
export const usage = (link) => link ? link.loadBytesPerSecond / link.capacityBytesPerSecond : 0;

/**
 * @param {(LinkInfo | undefined)[]} [links]
 * @returns {LinkInfo | undefined}
 */
export const busiest = (links = []) =>
  links.reduce((best, link) => !best || usage(link) > usage(best) ? link : best, undefined);

/**
 * @param {Network} network
 * @returns {{racks: Rack[], trunks: LinkInfo[]}} Trunks join switches, each by its busier direction.
 */
export function arrange({ nodes, links }) {
  const outgoing = Map.groupBy(links, (link) => link.from);
  const incoming = Map.groupBy(links, (link) => link.to);
  /** @param {number} node */
  const switchesAt = (node) => (outgoing.get(node) ?? []).map((link) => link.to).filter((to) => nodes[to].isSwitch);

  const between = links.filter((link) => nodes[link.from].isSwitch && nodes[link.to].isSwitch);
  const pairs = Map.groupBy(between, ({ from, to }) => `${Math.min(from, to)} ${Math.max(from, to)}`);
  const trunks = [...pairs.values()].flatMap((ways) => busiest(ways) ?? []);

  const hosts = [...nodes.keys()].filter((node) => !nodes[node].isSwitch);
  const racks = [...Map.groupBy(hosts, (host) => switchesAt(host)[0] ?? noSwitch)].map(([node, members]) => ({
    node,
    name: nodes[node]?.name ?? 'Hosts',
    uplink: busiest(trunks.filter((link) => link.from === node || link.to === node)),
    hosts: members
      .map((host) => ({ ...nodes[host], up: busiest(outgoing.get(host)), down: busiest(incoming.get(host)) }))
      .sort((a, b) => byName(a.name, b.name)),
  }));

  // Racks under one switch stand together, so that their trunks do not cross.
  /** @param {Rack} rack */
  const parentOf = (rack) => switchesAt(rack.node).find((node) => !racks.some((other) => other.node === node)) ?? 0;
  const parents = new Map(racks.map((rack) => [rack, parentOf(rack)]));
  racks.sort((a, b) => (parents.get(a) ?? 0) - (parents.get(b) ?? 0) || byName(a.name, b.name));
  return { racks, trunks };
}

/**
 * Puts each switch a tier above the nearest one below it, and over the middle of those.
 * @param {Rack[]} racks
 * @param {LinkInfo[]} trunks
 */
export function placeSwitches(racks, trunks) {
  /** @type {Map<number, Place>} */
  const places = new Map(racks.map((rack, index) => [rack.node, { x: (index + 0.5) / racks.length, tier: 0 }]));
  const ends = trunks.flatMap(({ from, to }) => [[from, to], [to, from]]);
  for (let tier = 1; ; tier++) {
    const rising = ends.filter(([lower, upper]) => places.has(lower) && !places.has(upper));
    const reached = Map.groupBy(rising, ([, upper]) => upper);
    if (reached.size === 0) return places;

    const row = [...reached]
      .map(([node, below]) => ({ node, x: mean(below.map(([lower]) => places.get(lower)?.x ?? 0)) }))
      .sort((a, b) => a.x - b.x);
    const isCrowded = row.some(({ x }, index) => index > 0 && x - row[index - 1].x < 0.15);
    for (const [index, { node, x }] of row.entries()) {
      places.set(node, { x: isCrowded ? (index + 1) / (row.length + 1) : x, tier });
    }
  }
}

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
