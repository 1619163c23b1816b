import { token } from '../api.js';
import { h } from '../dom.js';
import { badge, button } from './blocks.js';

const sections = [['', 'Overview'], ['agents', 'Agents'], ['configuration', 'Configuration'], ['history', 'History']];

/**
 * The bar at the top of every view.
 * @param {Identity} identity
 * @param {boolean} isConnected
 * @param {() => void} signOut
 */
export function header(identity, isConnected, signOut) {
  const current = sections.find(([path]) => path === location.hash.split('/')[1]) ?? sections[0];
  const role = identity.role === 'tenant' ? `tenant ${identity.tenant}` : identity.role;
  const links = sections
    .filter(([path]) => path !== 'configuration' || identity.role !== 'tenant')
    .map((section) =>
      h('a', { 'href': `#/${section[0]}`, 'aria-current': section === current && 'page' }, section[1]));
  return h('header.bar', {},
    h('button.skip', { onclick: () => document.querySelector('main')?.focus() }, 'Skip to the content'),
    h('span.brand', {}, h('img', { src: 'web/icon.svg', alt: '' }), 'Tutti'),
    h('nav', { 'aria-label': 'Sections' }, links),
    h('div.session', {},
      isConnected ? badge('good', 'Live') : badge('warn', 'Disconnected'),
      token.get() && [h('span.soft', {}, `${identity.name} · ${role}`), button('Sign out', signOut)]));
}
