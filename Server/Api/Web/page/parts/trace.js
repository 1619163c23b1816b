import { getText, messageOf } from '../api.js';
import { h } from '../dom.js';
import { button } from './blocks.js';
import { notify } from './dialog.js';

const fileMilliseconds = 60_000;

/**
 * Saves a communicator's recent operations for Perfetto. A plain link could not send the token.
 * @param {CommunicatorInfo} communicator
 */
export function traceButton({ name, generation }) {
  async function download() {
    const trace = await getText('trace', { generation });
    const href = URL.createObjectURL(new Blob([trace], { type: 'application/json' }));
    h('a', { href, download: `${name.slice(0, 64)}.trace.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), fileMilliseconds);
    notify('Open the file in Perfetto to see the recent operations of each rank.');
  }

  return button('Download trace', () => download().catch((error) => notify(messageOf(error))));
}
