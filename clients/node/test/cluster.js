// A real server and agents, from the repository's Release build.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { connect, TuttiError } from '@tutti/client';

const tutti =
  process.env.TUTTI_COMMAND ?? fileURLToPath(new URL('../../../Cli/bin/Release/net10.0/tutti', import.meta.url));

for (const name of Object.keys(process.env)) if (/^(TUTTI_|RANK$|WORLD_SIZE$)/.test(name)) delete process.env[name];

/** These timeouts leave room for a busy machine. */
export const timeouts = { connectTimeoutMs: 60_000, heartbeatLimitMs: 60_000 };

export class Cluster {
  #children = [];
  #clients = [];
  agents = [];

  async start(agents, serverFlags = [], agentFlags = []) {
    this.server = await this.#serve(['server', ...serverFlags]);
    this.agents = await Promise.all(Array.from({ length: agents }, () => this.addAgent(agentFlags)));
  }

  addAgent(flags = []) {
    return this.#serve(['agent', '--server', this.server.address, '--connect-timeout', '60s', ...flags]);
  }

  async connect(agent, options = {}) {
    const client = await connect({ agent: agent.address, ...timeouts, ...options });
    this.#clients.push(client);
    return client;
  }

  /** The ranks of a new communicator, dealt out to the agents in turn. */
  async join(size, options = {}) {
    this.clients ??= await Promise.all(this.agents.map((agent) => this.connect(agent)));
    return joinAll(
      Array.from({ length: size }, (_, rank) => this.clients[rank % this.clients.length]),
      options,
    );
  }

  /** Runs a job on each rank of a new communicator. */
  async run(size, job, options) {
    const ranks = await this.join(size, options);
    try {
      await Promise.all(ranks.map(job));
    } catch (error) {
      ranks[0].abort('the test failed');
      throw error;
    }
    await Promise.all(ranks.map((comm) => comm.close()));
  }

  async stop() {
    const living = this.#children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(living.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
    await Promise.allSettled(this.#clients.map((client) => client.close()));
  }

  async #serve(words) {
    const child = spawn(tutti, [...words, '--listen', '127.0.0.1:0', '--log-level', 'fatal'], {
      stdio: ['ignore', 'pipe', 'inherit'],
      env: { ...process.env, DOTNET_EnableDiagnostics: '0' },
    });
    this.#children.push(child);
    process.once('exit', () => child.kill('SIGKILL'));
    for await (const line of createInterface(child.stdout)) return { address: line.split(' ').at(-1), child };
    throw new Error(`tutti ${words.join(' ')} did not start.`);
  }
}

export function joinAll(clients, options = {}) {
  const name = randomUUID();
  return Promise.all(clients.map((client, rank) => client.join({ name, rank, size: clients.length, ...options })));
}

/** Gives the error that a call must fail with. */
export async function failure(call, kind, pattern = /./) {
  const error = await call.then(
    () => assert.fail(`The call succeeded, but should have failed as ${kind}.`),
    (thrown) => thrown,
  );
  assert.ok(error instanceof TuttiError, error);
  assert.equal(error.kind, kind, error.message);
  assert.match(error.message, pattern);
  return error;
}

export const culpritsOf = (error) => error.culprits.map(({ rank }) => rank);
