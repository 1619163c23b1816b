// Draws the network with its load.

import { h, svg } from '../dom.js';
import { percent, plural, rate } from '../format.js';
import { card, empty, name } from '../parts/blocks.js';
import { arrange, busiest, placeSwitches, usage } from './layout.js';

/** @import { Excerpt } from "../parts/table.js" */
/** @import { Host, Place, Rack } from "./layout.js" */

const maxRacksInARow = 4;
const maxTrunksDrawn = 32;
const maxTrunksLabelled = 6;
const maxHostsListed = 8;
const busiestLinksShown = 6;
const tierHeight = 64;

/** @type {Record<string, string>} */
const sources = {
  'topology file': 'From the topology file',
  'measurements': 'From probes and labels',
  'labels': 'From labels: capacities are assumed',
};

/**
 * The map, and beside it the busiest links.
 * @param {Network} network
 * @param {Excerpt} excerpt Of the racks, when they are many.
 */
export function networkCards(network, excerpt) {
  if (network.nodes.length === 0) {
    return card('Network', null, empty('No agent is attached', 'Start one on each host.',
      h('code', {}, 'tutti agent --server ADDRESS')));
  }

  const { racks, trunks } = arrange(network);
  const fitsARow = racks.length <= maxRacksInARow && trunks.length <= maxTrunksDrawn;
  const isCompact = !fitsARow || racks.some((rack) => rack.hosts.length > maxHostsListed);
  const hosts = racks.reduce((sum, rack) => sum + rack.hosts.length, 0);
  /** @param {Rack[]} shown */
  const grid = (shown) => h('div.racks', { class: fitsARow && 'row' },
    shown.map((rack) => rackBox(rack, isCompact, !fitsARow)));

  // A guessed capacity is no ground for alarm.
  return h('div.split', { class: network.source === 'labels' && 'assumed' },
    card('Network', h('span.soft', {}, `${plural(hosts, 'host')} · ${sources[network.source] ?? network.source}`),
      h('div.map', {},
        fitsARow ? [trunkDrawing(network, racks, trunks), grid(racks)] : excerpt.show(racks, grid),
        isCompact && h('small', {}, 'Tiles are hosts: stronger when busy, dashed without an agent.'))),
    card('Busiest links', null, busiestLinks(network)));
}

/** @param {LinkInfo | undefined} link */
function heat(link) {
  const share = usage(link);
  if (share >= 0.7) return share >= 0.9 ? 'full' : 'high';
  return share > 0 ? 'used' : 'idle';
}

/** @param {LinkInfo | undefined} link */
const meter = (link) => h(`span.meter.${heat(link)}`, { style: { '--share': Math.min(usage(link), 1).toFixed(3) } });

/** @param {LinkInfo | undefined} link */
const loadOf = (link) => link ? `${rate(link.loadBytesPerSecond)} of ${rate(link.capacityBytesPerSecond)}` : 'no link';

/**
 * @param {Network} network
 * @param {Rack[]} racks
 * @param {LinkInfo[]} trunks
 */
function trunkDrawing({ nodes }, racks, trunks) {
  if (trunks.length === 0) return null;

  const places = placeSwitches(racks, trunks);
  const top = Math.max(...[...places.values()].map((place) => place.tier));
  const height = top === 0 ? 64 : top * tierHeight + 16;
  /** @param {Place} place */
  const pointOf = ({ x, tier }) => ({ x: 100 * x, y: height - tier * tierHeight });
  /** @param {{x: number, y: number}} point */
  const at = ({ x, y }) => ({ left: `${x}%`, top: `${y}px` });

  const curves = trunks.flatMap((link) => {
    const [a, b] = [link.from, link.to].flatMap((node) => places.get(node) ?? []).map(pointOf)
      .sort((p, q) => q.y - p.y);
    if (!b) return [];
    // A trunk rises straight up, and then turns towards the switch above, or arches over to one of its own tier.
    const [bend, rest] = a.y === b.y ? [Math.max(a.y - 58, 0), b.x] : [b.y, a.x];
    const middle = { x: (4 * a.x + 3 * rest + b.x) / 8, y: (a.y + 6 * bend + b.y) / 8 };
    return { link, middle, d: `M${a.x} ${a.y}C${a.x} ${bend} ${rest} ${bend} ${b.x} ${b.y}` };
  });
  return h('div.trunks', { style: { height: `${height}px` } },
    svg('svg', { 'viewBox': `0 0 100 ${height}`, 'preserveAspectRatio': 'none', 'aria-hidden': 'true' },
      curves.map(({ link, d }) => svg(`path.${heat(link)}`, { d }))),
    curves.length <= maxTrunksLabelled && curves.map(({ link, middle }) =>
      h(`span.pin.load.${heat(link)}`, { style: at(middle), title: loadOf(link) },
        h('strong', {}, percent(usage(link))), racks.length <= 2 && h('span.detail', {}, ` · ${loadOf(link)}`))),
    [...places].filter(([, place]) => place.tier > 0).map(([node, place]) =>
      h('span.pin.switch', { style: at(pointOf(place)) }, name(nodes[node].name))));
}

/**
 * @param {Rack} rack
 * @param {boolean} isCompact
 * @param {boolean} showsUplink
 */
function rackBox({ name: title, hosts, uplink, node }, isCompact, showsUplink) {
  return h('div.rack', { 'role': 'group', 'aria-label': title, 'data-key': node },
    h('div.rack-head', {}, h('strong', {}, name(title)), h('span.soft', {}, plural(hosts.length, 'host'))),
    showsUplink && uplink &&
    h('div.uplink', { title: loadOf(uplink) }, 'Uplink', meter(uplink), percent(usage(uplink))),
    isCompact ? h('div.tiles', {}, hosts.map(hostTile)) : hosts.map(hostRow));
}

/** @param {Host} host */
const describe = (host) =>
  `${host.name}: ${host.agents.length === 0 ? 'no agent' : `sends ${loadOf(host.up)}, receives ${loadOf(host.down)}`}`;

/** @param {Host} host */
function hostTile(host) {
  const link = busiest([host.up, host.down]);
  return h(`span.tile.${host.agents.length === 0 ? 'vacant' : heat(link)}`, {
    role: 'img',
    title: describe(host),
    style: { '--share': Math.min(usage(link), 1).toFixed(2) },
  });
}

/** @param {Host} host */
function hostRow(host) {
  /**
   * @param {string} arrow
   * @param {LinkInfo | undefined} link
   */
  const way = (arrow, link) => h('span.way', {}, arrow, meter(link), rate(link?.loadBytesPerSecond ?? 0));
  return h('div.host', { title: describe(host) }, name(host.name), host.agents.length === 0
    ? h('span.soft', {}, 'no agent')
    : h('span.ways', {}, way('↑', host.up), way('↓', host.down)));
}

/** @param {Network} network */
function busiestLinks({ nodes, links }) {
  const loaded = links.filter((link) => usage(link) > 0).sort((a, b) => usage(b) - usage(a));
  if (loaded.length === 0) return empty('All links are idle', 'Only data between agents counts.');

  return h('ol.links', {}, loaded.slice(0, busiestLinksShown).map((link) => h('li', {},
    h('span', {}, name(nodes[link.from].name), h('span.soft', {}, ' → '), name(nodes[link.to].name)),
    h('span.soft', { title: loadOf(link) }, rate(link.loadBytesPerSecond)),
    h('strong', {}, percent(usage(link))),
    meter(link))));
}
