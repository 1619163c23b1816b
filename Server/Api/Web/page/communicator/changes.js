// The dialogs that change a running communicator. Each expects the revision that the user was looking at.

import { get, messageOf, post } from '../api.js';
import { h } from '../dom.js';
import { count, duration, plural, size } from '../format.js';
import { name, select } from '../parts/blocks.js';
import { confirmChange, field, notify } from '../parts/dialog.js';

const segmentSizes = [14, 15, 16, 17, 18, 19, 20, 21, 22].map((power) => 2 ** power);

/** @type {[string, string]} */
const unchanged = ['', 'As it is'];

/**
 * @param {Shell} shell
 * @param {CommunicatorInfo} communicator
 * @param {string} collective The one to offer first.
 */
export async function reconfigure(shell, communicator, collective) {
  /** @type {{algorithms: AlgorithmInfo[]} | void} */
  const listing = await get('algorithms').catch((error) => notify(messageOf(error)));
  if (!listing || document.querySelector('dialog')) return;

  const catalogue = Map.groupBy(listing.algorithms, (algorithm) => algorithm.collective);
  const chosen = { collective, algorithm: '', segmentBytes: '', transport: '' };
  const chosenAlgorithm = () => catalogue.get(chosen.collective)?.find((each) => each.name === chosen.algorithm);

  /** @param {() => void} redraw */
  function body(redraw) {
    /**
     * @param {string} label
     * @param {keyof chosen} key
     * @param {[string, string][]} options
     * @param {string} [hint]
     */
    const choice = (label, key, options, hint) => field(label, select(label, options, chosen[key], (value) => {
      chosen[key] = value;
      if (!chosenAlgorithm()) chosen.algorithm = '';
      redraw();
    }), hint);
    const names = catalogue.get(chosen.collective)?.map((algorithm) => algorithm.name) ?? [];
    return [
      h('p.soft', {}, 'The job keeps running. These settings add to earlier ones, and outrank the policy.'),
      choice('Collective', 'collective', [...catalogue.keys()].map(asOption)),
      choice('Algorithm', 'algorithm', [unchanged, ...names.map(asOption)], chosenAlgorithm()?.summary),
      h('div.pair', { 'data-key': chosen.algorithm }, chosenAlgorithm()?.parameters.map(parameterField)),
      h('div.pair', {},
        choice('Segment size', 'segmentBytes', [unchanged, ...segmentSizes.map(sizeOption)]),
        choice('Transport', 'transport', [unchanged, ['TRANSPORT_GRPC', 'grpc'], ['TRANSPORT_DIRECT', 'direct']])),
      field('Rank order', h('input', { name: 'order', placeholder: 'As it is', pattern: '[0-9, ]*' }),
        'Every rank once, such as 0 2 1 3.'),
      h('label.check', {}, h('input', { type: 'checkbox', name: 'automatic' }), 'Forget all earlier settings first'),
    ];
  }

  /** @param {FormData} fields */
  function make(fields) {
    const parameters = (chosenAlgorithm()?.parameters ?? [])
      .map((parameter) => [parameter.name, fields.get(`parameter ${parameter.name}`)])
      .filter(([, value]) => value);
    return change('reconfigure', communicator, {
      collective: chosen.algorithm || chosen.segmentBytes ? chosen.collective : '',
      algorithm: chosen.algorithm,
      parameters: Object.fromEntries(parameters),
      segmentBytes: Number(chosen.segmentBytes),
      transport: chosen.transport || undefined,
      order: `${fields.get('order')}`.match(/\d+/g)?.map(Number),
      automatic: fields.has('automatic'),
    });
  }

  confirmChange(shell, { title: ['Reconfigure ', name(communicator.name)], verb: 'Apply', body, make });
}

/**
 * @param {Shell} shell
 * @param {CommunicatorInfo} communicator
 * @param {PlanRevision} earlier
 */
export function rollBack(shell, communicator, { plan, reason }) {
  confirmChange(shell, {
    title: ['Roll back ', name(communicator.name)],
    verb: 'Roll back',
    body: () => h('p', {},
      `The plan of revision ${plan.revision} (${reason}) takes over again, as a new revision. The job keeps running.`),
    make: () => change('rollback', communicator, { toRevision: plan.revision }),
  });
}

/**
 * @param {Shell} shell
 * @param {CommunicatorInfo} communicator
 */
export function abort(shell, communicator) {
  confirmChange(shell, {
    title: ['Abort ', name(communicator.name)],
    verb: 'Abort',
    isDestructive: true,
    body: () => [
      h('p', {}, `Every call on its ${plural(communicator.size, 'rank')} will fail. This cannot be undone.`),
      field('Reason', h('input', { name: 'reason', maxlength: 1024 }), 'The ranks get it in their error.'),
    ],
    async make(fields) {
      await post('communicator/abort', { generation: communicator.generation, reason: fields.get('reason') });
      return 'The communicator was aborted.';
    },
  });
}

/**
 * Where a revision took over, in words.
 * @param {CutOutcome} cut
 */
export function describeCut({ lastOperation, pause }) {
  return `after operation ${count(lastOperation)}, with a pause of ${duration(parseFloat(pause ?? '0'))}`;
}

/**
 * @param {string} route
 * @param {CommunicatorInfo} communicator
 * @param {object} request
 */
async function change(route, { generation, revision }, request) {
  /** @type {{cut: CutOutcome}} */
  const { cut } = await post(`communicator/${route}`, { generation, expectedRevision: revision, ...request });
  return `Revision ${cut.revision} took over ${describeCut(cut)}.`;
}

/** @param {ParameterInfo} parameter */
function parameterField({ name, summary, defaultValue, minimum, maximum }) {
  const input = { type: 'number', name: `parameter ${name}`, min: minimum, max: maximum, placeholder: defaultValue };
  return field(name, h('input', input), summary);
}

/**
 * @param {string} text
 * @returns {[string, string]}
 */
const asOption = (text) => [text, text];

/**
 * @param {number} bytes
 * @returns {[string, string]}
 */
const sizeOption = (bytes) => [`${bytes}`, size(bytes)];
