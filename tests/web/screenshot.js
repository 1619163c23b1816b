// Takes the picture for the manual, of eight real agents in two racks: node tests/web/screenshot.js FILE
import { setTimeout } from 'node:timers/promises';
import { launch, signIn } from './browser.js';
import { Cluster, Job, tokenOf } from './cluster.js';

const racks = ['rack-a', 'rack-b'];
const rackOf = Array.from({ length: 8 }, (_, agent) => racks[agent % 2]);
const cable = (from, to, bandwidth) => ({ from, to, bandwidth, latency: '25us' });
const topology = {
  nodes: [...rackOf.map((_, agent) => ({ name: `node-${agent}` })), ...racks.map((name) => ({ name, kind: 'switch' }))],
  links: [...rackOf.map((rack, agent) => cable(`node-${agent}`, rack, '100Mbit/s')), cable(...racks, '50Mbit/s')],
};

const cluster = new Cluster();
const browser = await launch();
try {
  await cluster.start({ hasTokens: true });
  await cluster.addAgents(rackOf);
  await cluster.apply('topology', JSON.stringify(topology));

  const on = (...agents) => agents.map((agent) => cluster.agents[agent]);
  const waves = (period, least) => () => least * (1.3 + 0.3 * Math.sin(Date.now() / period));
  new Job(await cluster.join('embeddings', 'search', on(1, 3, 5)), { length: 1 << 17, pause: waves(2000, 200) });
  new Job(await cluster.join('ranker', 'search', on(0, 1, 2, 7)), { length: 1 << 15, pause: () => 150 });
  new Job(await cluster.join('resnet-training', 'vision'), { length: 1 << 18, pause: waves(4000, 240) });

  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  await page.goto(cluster.page);
  await signIn(page, tokenOf('admin'));
  await setTimeout(62_000);
  await page.screenshot({ path: process.argv[2], fullPage: true });
} finally {
  await Promise.all([browser.close(), cluster.stop()]);
}
