import { messageOf } from '../api.js';
import { h, show } from '../dom.js';
import { button } from './blocks.js';

const noticeMilliseconds = 10_000;

/**
 * @typedef {object} Change
 * @property {Child} title
 * @property {string} verb What the confirming button says.
 * @property {boolean} [isDestructive]
 * @property {(redraw: () => void) => Child} body
 * @property {(fields: FormData) => Promise<string>} make Makes the change, and says what came of it.
 */

/**
 * Asks for confirmation in a modal dialog, which stays open with the server's reason if the change is refused.
 * @param {Shell} shell
 * @param {Change} change
 */
export function confirmChange(shell, { title, verb, isDestructive, body, make }) {
  const dialog = /** @type {HTMLDialogElement} */ (h('dialog', { 'aria-labelledby': 'dialog-title' }));
  let isWorking = false;
  let problem = '';

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (isWorking) return;
    const fields = new FormData(/** @type {HTMLFormElement} */ (event.target));
    [isWorking, problem] = [true, ''];
    redraw();
    try {
      notify(await make(fields));
      dialog.close();
    } catch (error) {
      problem = messageOf(error);
      if (!dialog.open) notify(problem);
    }
    isWorking = false;
    redraw();
    shell.refresh();
  }

  function redraw() {
    show(dialog, h('form', { onsubmit },
      h('h2', { id: 'dialog-title' }, title),
      body(redraw),
      h('div', { role: 'alert' }, problem && h('p.problem', {}, problem)),
      h('div.actions', {},
        button(isWorking ? 'Close' : 'Cancel', () => dialog.close()),
        h('button', { 'class': isDestructive ? 'danger solid' : 'primary', 'aria-disabled': `${isWorking}` },
          isWorking ? 'Working…' : verb))));
  }

  redraw();
  dialog.addEventListener('close', () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * A labelled control of a form.
 * @param {string} label
 * @param {Child} control
 * @param {string} [hint]
 */
export const field = (label, control, hint) =>
  h('div.field', { 'data-key': label }, h('label', {}, h('span', {}, label), control), hint && h('small', {}, hint));

/**
 * Shows a message in a corner for a while.
 * @param {string} text
 */
export function notify(text) {
  const notice = h('p', {}, text);
  document.getElementById('notices')?.replaceChildren(notice);
  setTimeout(() => notice.remove(), noticeMilliseconds);
}
