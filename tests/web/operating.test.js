import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { after, before, test } from 'node:test';
import { button, launch, link, open, region, shows, signIn } from './browser.js';
import { Cluster, Job, tokenOf } from './cluster.js';

const cluster = new Cluster();
let browser;

before(async () => {
  [browser] = await Promise.all([
    launch(),
    cluster.start({ hasTokens: true }).then(() => cluster.addAgents(['east', 'west'])),
  ]);
});

after(() => Promise.all([browser?.close(), cluster.stop()]));

async function openAs(t, name) {
  const page = await open(t, browser, cluster.page);
  await signIn(page, tokenOf(name));
  return page;
}

async function run(t, name, tenant = 'vision') {
  const job = new Job(await cluster.join(name, tenant));
  t.after(() => job.stop());
  return job;
}

test('a live job is reconfigured and rolled back', async (t) => {
  const job = await run(t, 'training');
  const page = await openAs(t, 'admin');
  await link(page, 'training').click();
  const first = await job.sum();
  const other = first.algorithm === 'ring' ? 'recursive-doubling' : 'ring';

  await button(page, 'Reconfigure').click();
  await page.getByRole('dialog').getByLabel('Algorithm').selectOption(other);
  await button(page, 'Apply').click();

  await shows(page.getByRole('status'), 'Revision 2 took over');
  assert.deepEqual(await job.sum(), { algorithm: other, revision: 2 });
  await shows(region(page, 'Plan by size').getByRole('row'), new RegExp(`Any${other}.*Forced by`));
  const picture = page.getByAltText(`Schedule of ${other}`);
  assert.equal(await picture.evaluate((image) => image.decode().then(() => image.naturalWidth)), 960);

  await button(page, 'Roll back to revision 1').click();
  await button(page, 'Roll back').click();

  await shows(region(page, 'Revisions').getByRole('row'), /^3An operator rolled back to revision 1.*in force/);
  assert.deepEqual(await job.sum(), { algorithm: first.algorithm, revision: 3 });
  await link(page, 'History').click();
  await shows(region(page, 'History').getByRole('row'), /training.*rolled back to revision 1/);
});

test('the keyboard alone changes a plan, and a refusal keeps what was typed', async (t) => {
  await run(t, 'typed');
  const page = await openAs(t, 'admin');
  async function tabTo(locator) {
    await locator.waitFor();
    for (let presses = 0; !await locator.evaluate((element) => element.matches(':focus')); presses++) {
      assert.ok(presses < 40, `Tab does not reach ${locator}.`);
      await page.keyboard.press('Tab');
    }
  }

  await tabTo(link(page, 'typed'));
  await page.keyboard.press('Enter');
  await tabTo(button(page, 'Reconfigure'));
  // The focus must outlast an update of the view.
  const calls = page.getByRole('group', { name: 'Calls per second' });
  await calls.filter({ hasNotText: await calls.textContent() }).waitFor();
  await page.keyboard.press('Enter');
  await tabTo(page.getByLabel('Rank order'));
  await page.keyboard.type('1 1\n');
  await shows(page.getByRole('dialog').getByRole('alert'), 'each rank from 0 to 1 exactly once');
  await page.keyboard.press('Backspace');
  await page.keyboard.type('0\n');

  await shows(region(page, 'Ranks'), 'In the order 1, 0');
});

test('a stuck operation names its culprit, and can be aborted', async (t) => {
  const [punctual] = await cluster.join('waiting', 'vision');
  const aborted = assert.rejects(punctual.allReduce(new Float32Array(8), 'sum'), /rank 1 is never coming/);
  const page = await openAs(t, 'admin');

  await shows(region(page, 'Needs attention'), /waiting is stuck.*allreduce of 8 float32.* for rank 1 on node-1/);
  await link(page, 'waiting').click();
  const blamed = region(page, 'Ranks').getByRole('row').filter({ hasText: 'culprit' });
  assert.match(await blamed.textContent(), /^node-1 culprit/);

  await button(page, 'Abort').click();
  await page.getByLabel('Reason').fill('rank 1 is never coming');
  await page.keyboard.press('Enter');
  await aborted;
  await shows(page.getByRole('heading', { level: 1 }), 'Failed');
});

test('a name like HTML stays text everywhere', async (t) => {
  const name = '<img src=x onerror="document.title=1"><b>&amp;</b>';
  await run(t, name);
  const page = await openAs(t, 'admin');

  await link(page, name).click();
  await button(page, 'Reconfigure').click();
  await shows(page.getByRole('dialog').getByRole('heading'), `Reconfigure ${name}`);

  assert.equal(await page.title(), `${name} · Tutti`);
  assert.equal(await page.locator('img[src="x"], h1 b, h2 b').count(), 0);
});

test('a wrong token is refused, and a viewer sees load but nothing to change', async (t) => {
  await run(t, 'watched');
  const page = await open(t, browser, cluster.page);

  await signIn(page, 'not-a-token-of-this-server');
  await shows(page.getByRole('alert'), 'does not accept that token');
  await signIn(page, tokenOf('agent'));
  await shows(page.getByRole('alert'), 'an agent’s token');
  await signIn(page, tokenOf('viewer'));

  await shows(region(page, 'Busiest links').getByRole('listitem'), /node-0 → core[1-9][\d.]* [kM]bit\/s/);
  await link(page, 'watched').click();
  await shows(page.getByRole('group', { name: 'Bandwidth' }), /[1-9][\d.]* [kM]bit\/s/);
  await shows(region(page, 'Revisions'), 'in force');
  assert.equal(await page.getByRole('button', { name: /Reconfigure|Abort|Roll back/ }).count(), 0);

  const [download] = await Promise.all([page.waitForEvent('download'), button(page, 'Download trace').click()]);
  assert.match(await readFile(await download.path(), 'utf8'), /traceEvents.*allreduce/s);

  await button(page, 'Sign out').click();
  await page.reload();
  await shows(page.getByRole('heading'), 'Sign in');
});

test('a tenant sees only its own communicators', async (t) => {
  await Promise.all([run(t, 'ours', 'search'), run(t, 'theirs', 'vision')]);
  const page = await openAs(t, 'search');

  await link(page, 'ours').waitFor();
  assert.doesNotMatch(await page.locator('body').textContent(), /theirs|Configuration|Network/);
  await link(page, 'ours').click();
  await page.getByAltText('Schedule of').waitFor();
  assert.deepEqual([await button(page, 'Abort').count(), await button(page, 'Reconfigure').count()], [1, 0]);
});

test('a policy is rolled back after a preview of its effect', async (t) => {
  const job = await run(t, 'governed');
  const force = (name) => cluster.apply('policy', `{version: 1, rules: [{collective: allreduce, force: ${name}}]}`);
  await force('ring');
  await force('one-shot');
  const page = await openAs(t, 'admin');
  await link(page, 'Configuration').click();

  await page.getByLabel('Revision of the policy file').selectOption('1');
  await shows(region(page, 'Policy'), 'force: ring');
  await button(page, 'Roll back to this').click();
  await shows(page.getByRole('dialog'), 'governed: allreduce: one-shot -> ring');
  assert.equal((await job.sum()).algorithm, 'one-shot');
  await button(page, 'Roll back').click();

  await shows(page.getByRole('status'), 'Revision 3 is in force');
  assert.equal((await job.sum()).algorithm, 'ring');
});

test('a job is moved onto an aggregator, whose tree and reservation show', async (t) => {
  const killAggregator = await cluster.addAggregator('reducer');
  const ranks = await cluster.join('offloaded', 'vision');
  t.after(() => Promise.all(ranks.map((comm) => comm.close())));
  const page = await openAs(t, 'admin');
  await link(page, 'offloaded').click();

  await button(page, 'Reconfigure').click();
  await page.getByRole('dialog').getByLabel('Algorithm').selectOption('aggregation-tree');
  await button(page, 'Apply').click();

  await shows(region(page, 'Plan by size').getByRole('row'), /aggregation-treeelse .*Forced by an operator/);
  await shows(region(page, 'Aggregation trees').getByRole('row'), /100%reducernode-0, node-1/);
  await shows(region(page, 'One call'), /aggregation-treein force/);
  await link(page, 'Agents').click();
  await shows(region(page, 'Aggregators').getByRole('row'), /reducerAttached.*MiB of 256 MiB/);
  await killAggregator();
  await shows(region(page, 'Aggregators').getByRole('row'), /reducerDetached/);
});
