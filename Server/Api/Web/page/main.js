// Picks the view for the address, keeps it loaded, and deals with signing in and with losing the server.

import { ApiError, get, messageOf, token } from './api.js';
import { h, show } from './dom.js';
import { span } from './format.js';
import { alert, empty } from './parts/blocks.js';
import { header } from './parts/header.js';
import { agentsView } from './views/agents.js';
import { communicatorView } from './views/communicator.js';
import { configurationView } from './views/configuration.js';
import { historyView } from './views/history.js';
import { overviewView } from './views/overview.js';
import { signInForm } from './views/sign-in.js';

const minPause = 1000;
const maxPause = 10_000;

const app = /** @type {HTMLElement} */ (document.getElementById('app'));

/** @type {Shell} */
const shell = { identity: { name: '', role: '', tenant: '' }, redraw, refresh };

let view = route();
/** @type {number | null} When the view last loaded. */
let loaded = null;
/** @type {unknown} Why the latest load failed. */
let failure = null;
/** @type {string | null} While the page asks for a token, what was wrong with the last one. */
let refusal = null;
let loads = 0;
let timer = 0;

function route() {
  const [, section, generation] = location.hash.split('/');
  if (section === 'communicators' && /^[1-9]\d*$/.test(generation)) return communicatorView(shell, generation);
  if (section === 'agents') return agentsView(shell);
  if (section === 'configuration') return configurationView(shell);
  return section === 'history' ? historyView(shell) : overviewView(shell);
}

async function refresh() {
  clearTimeout(timer);
  const [load, began] = [++loads, Date.now()];
  let error = null;
  try {
    // A token's role can change while the page is open.
    shell.identity = await get('identity');
    if (shell.identity.role !== 'agent') await view.load();
  } catch (thrown) {
    error = thrown;
  }
  if (load !== loads) return;

  if (error instanceof ApiError && error.status === 401) {
    askForToken(token.get() ? 'The server does not accept that token.' : '');
    return;
  }

  if (!error && shell.identity.role === 'agent') {
    askForToken('That is an agent’s token, which may not see the cluster.');
    return;
  }

  [failure, refusal] = [error, null];
  if (!error) loaded = Date.now();
  // A slow answer comes from a large cluster or a busy server, so the page asks less often.
  const pause = Math.min(Math.max(minPause, 4 * (Date.now() - began)), maxPause);
  if (!document.hidden) timer = setTimeout(refresh, pause);
  redraw();
}

/** @param {string} reason */
function askForToken(reason) {
  clearTimeout(timer);
  loads++;
  token.forget();
  document.querySelector('dialog')?.close();
  [view, loaded, failure, refusal] = [route(), null, null, reason];
  redraw();
  document.querySelector('input')?.focus();
}

function redraw() {
  if (refusal !== null) {
    document.title = 'Sign in · Tutti';
    show(app, signInForm(refusal, refresh));
    return;
  }

  document.title = `${view.title()} · Tutti`;
  const isCutOff = failure instanceof ApiError && failure.isOutage;
  const isStale = failure !== null && loaded !== null;
  show(
    app,
    header(shell.identity, !isCutOff, () => askForToken('')),
    h('main', { 'tabindex': -1, 'data-key': location.hash },
      h('div', { role: 'alert' }, isStale && staleNotice(isCutOff)),
      h('div.view', { class: isStale && 'stale' }, loaded === null ? placeholder(isCutOff) : view.render())));
}

/** @param {boolean} isCutOff */
function staleNotice(isCutOff) {
  // A screen reader would repeat the whole notice each time the age changes.
  const seconds = (Date.now() - (loaded ?? 0)) / 1000;
  const age = h('span', { 'aria-hidden': 'true' }, ` What you see is ${span(seconds)} old.`);
  return isCutOff
    ? alert('warn', 'The server does not answer', ['Running jobs go on without it. The page keeps trying.', age])
    : alert('bad', 'This view cannot be updated', [messageOf(failure), age]);
}

/** @param {boolean} isCutOff */
function placeholder(isCutOff) {
  if (failure === null) return h('p.loading', {}, 'Loading…');
  return h('div.card', {}, isCutOff
    ? empty('The server does not answer', 'Running jobs go on without it. The page keeps trying.')
    : empty('This cannot be shown', messageOf(failure), h('a', { href: '#/' }, 'Go to the overview')));
}

addEventListener('hashchange', () => {
  document.querySelector('dialog')?.close();
  [view, loaded, failure] = [route(), null, null];
  redraw();
  scrollTo(0, 0);
  document.querySelector('main')?.focus({ preventScroll: true });
  refresh();
});
document.addEventListener('visibilitychange', () => document.hidden || refusal !== null || refresh());
refresh();
