// The small pieces that views are made of.

import { h, valueOf } from '../dom.js';
import { secondsSince, span } from '../format.js';

/** @typedef {"good" | "warn" | "bad" | "info" | "plain"} Tone */

/**
 * A titled panel.
 * @param {string} title
 * @param {Child} tools What stands beside the title.
 * @param {Child[]} content
 */
export function card(title, tools, ...content) {
  return h('section.card', { 'aria-label': title, 'data-key': title },
    h('div.card-head', {}, h('h2', {}, title), h('div.tools', {}, tools)),
    content);
}

/**
 * One figure.
 * @param {string} label
 * @param {Child} value
 * @param {Child} note
 * @param {Child} [chart]
 */
export function stat(label, value, note, chart) {
  return h('div.card.stat', { 'role': 'group', 'aria-label': label },
    h('div', {}, h('div.label', {}, label), h('div.value', {}, value), h('div.soft', {}, note)),
    chart);
}

/**
 * @param {Tone} tone
 * @param {string} text
 */
export const badge = (tone, text) => h(`span.badge.${tone}`, {}, text);

/**
 * Something that needs attention.
 * @param {Tone} tone
 * @param {Child} title
 * @param {Child} text
 */
export const alert = (tone, title, text) => h(`div.alert.${tone}`, {}, h('strong', {}, title), h('div', {}, text));

/**
 * Says why there is nothing to show, and what to do.
 * @param {string} title
 * @param {Child} text
 * @param {Child} [remedy]
 */
export const empty = (title, text, remedy) => h('div.empty', {}, h('strong', {}, title), h('p', {}, text), remedy);

/**
 * @param {string} text
 * @param {() => void} onclick
 * @param {"primary" | "danger" | "quiet" | ""} [kind]
 * @param {string} [label] What a screen reader says, if the text is not enough.
 */
export const button = (text, onclick, kind = '', label) =>
  h(`button.${kind}`, { 'type': 'button', onclick, 'aria-label': label }, text);

/**
 * A drop-down list.
 * @param {string} label
 * @param {[value: string, text: string][]} options
 * @param {string} chosen
 * @param {(value: string) => void} choose
 */
export function select(label, options, chosen, choose) {
  return h('select', { 'aria-label': label, 'onchange': (event) => choose(valueOf(event)) },
    options.map(([value, text]) => h('option', { value, selected: value === chosen }, text)));
}

/**
 * Such as "3 min ago", with the exact time as a tooltip.
 * @param {string | undefined} time
 */
export const ago = (time) =>
  time && h('time', { datetime: time, title: new Date(time).toLocaleString() }, `${span(secondsSince(time))} ago`);

/**
 * A user's name for something, which may be long or run from right to left.
 * @param {string} text
 */
export const name = (text) => h('bdi.name', { title: text }, text);

/** @param {{name: string, generation: string}} communicator */
export const communicatorLink = (communicator) =>
  h('a', { href: `#/communicators/${communicator.generation}` }, name(communicator.name));
