import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { button, launch, link, open, region, shows } from './browser.js';
import { Cluster } from './cluster.js';

const cluster = new Cluster();
let browser;

before(async () => {
  [browser] = await Promise.all([launch(), cluster.start()]);
});

after(() => Promise.all([browser?.close(), cluster.stop()]));

test('an empty cluster without tokens says how to begin', async (t) => {
  const page = await open(t, browser, cluster.page);

  await shows(region(page, 'Network'), /No agent is attached.*tutti agent/);
  await shows(region(page, 'Communicators'), 'No communicator is running');
  assert.equal(await button(page, 'Sign out').count(), 0);
});

test('a communicator that does not exist gets the reason and a way back', async (t) => {
  const page = await open(t, browser, `${cluster.page}#/communicators/77`);

  await shows(page.getByRole('main'), 'No communicator has generation 77');
  await link(page, 'Go to the overview').click();
  await region(page, 'Communicators').waitFor();
});

test('the page says when the server is gone, keeps what it had, and recovers', async (t) => {
  const page = await open(t, browser, cluster.page);
  await region(page, 'Network').waitFor();

  await cluster.stopServer();
  await shows(page.getByRole('alert'), 'The server does not answer');
  assert.ok(await region(page, 'Network').isVisible());

  await cluster.startServer();
  await shows(page.getByRole('banner'), 'Live');
  assert.equal(await page.getByRole('alert').textContent(), '');
});

test('a thousand hosts are tiles in their racks, a screenful at a time', async (t) => {
  const racks = Array.from({ length: 32 }, (_, rack) => `rack${rack}`);
  const hosts = Array.from({ length: 1024 }, (_, host) => `host${host}`);
  const cable = (from, to) => ({ from, to, bandwidth: '10Gbit/s', latency: '5us' });
  await cluster.apply('topology', JSON.stringify({
    nodes: [...hosts.map((name) => ({ name })), ...[...racks, 'spine'].map((name) => ({ name, kind: 'switch' }))],
    links: [...hosts.map((host, at) => cable(host, racks[at % 32])), ...racks.map((rack) => cable(rack, 'spine'))],
  }));
  const page = await open(t, browser, cluster.page, { viewport: { width: 420, height: 800 } });

  await shows(region(page, 'Network'), /1,024 hosts.*24 of 32/);
  await button(page, 'Show more').click();

  assert.equal(await page.locator('.tile').count(), 1024);
  assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 420);
});
