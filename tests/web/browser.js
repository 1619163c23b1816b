// Debian's Chromium, which talks to nothing but the test's own server.
import assert from 'node:assert/strict';
import { chromium } from 'playwright-core';

const timeoutMs = 60_000;

export function launch() {
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--disable-gpu',
    ],
  });
}

/** Opens the page in a new tab. An exception in the page, or a breach of its security policy, fails the test. */
export async function open(t, browser, address, options = {}) {
  const page = await browser.newPage(options);
  const faults = [];
  page.setDefaultTimeout(timeoutMs);
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address);
  return page;
}

export async function signIn(page, token) {
  await page.getByLabel('Token').fill(token);
  await page.keyboard.press('Enter');
}

export const link = (page, name) => page.getByRole('link', { name, exact: true }).last();

export const button = (page, name) => page.getByRole('button', { name, exact: true });

export const region = (page, name) => page.getByRole('region', { name, exact: true });

/** Waits until an element holds this text. */
export const shows = (locator, text) => locator.filter({ hasText: text }).first().waitFor();
