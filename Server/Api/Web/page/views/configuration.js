// The files that plans are made from, with their earlier revisions.

import { get, messageOf, post } from '../api.js';
import { h } from '../dom.js';
import { plural, sentence, some } from '../format.js';
import { ago, button, card, empty, name, select } from '../parts/blocks.js';
import { Deferred } from '../parts/deferred.js';
import { confirmChange, notify } from '../parts/dialog.js';

const kinds = ['policy', 'topology', 'tenants'];
const revisionsKept = 100;
const maxReplansListed = 8;

/**
 * @param {Shell} shell
 * @returns {View}
 */
export function configurationView(shell) {
  const panels = kinds.map((kind) => panel(shell, kind));
  return {
    title: () => 'Configuration',
    load: async () => void await Promise.all(panels.map((each) => each.load())),
    render: () => [h('h1.unseen', {}, 'Configuration'), panels.map((each) => each.render())],
  };
}

/**
 * @param {Shell} shell
 * @param {string} kind
 */
function panel(shell, kind) {
  /** @type {Deferred<Config>} */
  const earlier = new Deferred(shell.redraw);
  /** @type {Config} */
  let inForce;
  /** The revision that is shown in place of the one in force. */
  let chosen = '';

  /** @param {Config} config */
  const text = ({ text, applied }) => text.trim()
    ? [h('pre', { tabindex: 0 }, text), h('p.more', {}, h('span', {}, 'Applied ', ago(applied)))]
    : empty(`No ${kind} file`, 'Tutti goes by its defaults.', h('code', {}, `tutti apply ${kind} FILE`));

  function revisions() {
    const newest = Number(inForce.revision);
    const numbers = Array.from({ length: Math.min(newest + 1, revisionsKept) }, (_, age) => newest - age);
    /** @type {[string, string][]} */
    const options = numbers.map((number) =>
      number === newest ? ['', `Revision ${number}, in force`] : [`${number}`, `Revision ${number}`]);
    return select(`Revision of the ${kind} file`, options, chosen, choose);
  }

  /** @param {string} revision */
  function choose(revision) {
    chosen = revision;
    shell.redraw();
  }

  async function rollBack() {
    const request = { toRevision: chosen, expectedRevision: inForce.revision };
    /** @type {(dryRun: boolean) => Promise<{change: ConfigChange}>} */
    const send = (dryRun) => post(`config/${kind}/rollback`, { ...request, dryRun });
    const preview = await send(true).catch((error) => notify(messageOf(error)));
    if (!preview || document.querySelector('dialog')) return;

    confirmChange(shell, {
      title: `Roll the ${kind} file back to revision ${request.toRevision}`,
      verb: 'Roll back',
      body: () => effects(preview.change),
      async make() {
        const { revision, replans } = (await send(false)).change;
        const failed = replans.filter((replan) => replan.error).map((replan) => replan.name);
        choose('');
        return `Revision ${revision} is in force.` +
          (failed.length > 0 ? ` The server will try again to replan ${some(failed, 3)}.` : '');
      },
    });
  }

  function body() {
    if (chosen === '') return text(inForce);
    // Revision 0 is the time before any file, but the API takes 0 to mean the one in force.
    if (chosen === '0') return text({ revision: '0', text: '' });
    return earlier.show([chosen], () => get(`config/${kind}`, { revision: chosen }), text);
  }

  return {
    async load() {
      inForce = await get(`config/${kind}`);
    },

    render: () => card(sentence(kind),
      [chosen && shell.identity.role === 'admin' && button('Roll back to this', rollBack),
        inForce.revision !== '0' && revisions()],
      body()),
  };
}

/** @param {ConfigChange} change What a dry run found. */
function effects({ changed, replans, warnings }) {
  if (!changed) return h('p', {}, 'That revision has the same text as the one in force.');
  return [
    h('p', {}, replans.length > 0
      ? `This gives ${plural(replans.length, 'running communicator')} a new plan.`
      : 'No running communicator gets a new plan.'),
    h('ul', {}, replans.slice(0, maxReplansListed).map((replan) =>
      h('li', {}, h('b', {}, name(replan.name)), `: ${replan.error || some(replan.differences, 3)}`))),
    warnings.map((warning) => h('p.worrying', {}, warning)),
  ];
}
