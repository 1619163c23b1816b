import { token } from '../api.js';
import { h } from '../dom.js';
import { field } from '../parts/dialog.js';

/**
 * Asks for a token.
 * @param {string} refusal What was wrong with the last one, if there was one.
 * @param {() => void} retry
 */
export function signInForm(refusal, retry) {
  /** @param {Event} event */
  function onsubmit(event) {
    event.preventDefault();
    const form = /** @type {HTMLFormElement} */ (event.target);
    token.set(`${new FormData(form).get('token')}`.trim());
    form.reset();
    retry();
  }

  // A header cannot carry other characters.
  const input = { type: 'password', name: 'token', required: true, autocomplete: 'off', pattern: '\\s*[!-~]+\\s*' };
  return h('main.sign-in', {}, h('form.card', { onsubmit },
    h('img', { src: 'web/icon.svg', alt: '' }),
    h('h1', {}, 'Sign in to Tutti'),
    field('Token', h('input', input), 'An admin\'s, a viewer\'s or a tenant\'s. This tab keeps it until you close it.'),
    h('div', { role: 'alert' }, refusal && h('p.problem', {}, refusal)),
    h('button.primary', {}, 'Sign in')));
}
