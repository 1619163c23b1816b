import { Communicator } from './communicator.js';
import { openSession, variable, type ConnectOptions } from './connecting.js';
import { TuttiError } from './errors.js';
import { job } from './launcher.js';
import { RankTable } from './ranks.js';
import { duration, integer } from './wire.js';

const maxRanks = 65_536;

/** Which rank to take, and the settings of its communicator. The defaults are what `tutti run` sets. */
export interface JoinOptions {
  /** The rendezvous name: 1 to 200 characters. Default: `TUTTI_COMMUNICATOR`, or else "world" within this job. */
  name?: string;
  /** From 0 to `size` - 1. Default: `RANK`. */
  rank?: number;
  /** The number of ranks. Default: `WORLD_SIZE`. */
  size?: number;
  /** How long to wait for the other ranks. Default: 5 minutes. */
  joinTimeoutMs?: number;
  /** How long a call may take once the calls before it have ended. Default: 10 minutes. */
  callTimeoutMs?: number;
  /** Reduce in one fixed order, so that floats get the same bits under any plan. Every rank must set it alike. */
  reproducible?: boolean;
  /** Keep partial results of 16-bit floats in float32, and round once. Every rank must set it alike. */
  wideAccumulation?: boolean;
  /**
   * Let allreduce, reduce, broadcast and barrier finish without ranks that have failed, until more than this many
   * agents are gone. It needs more than twice as many agents. Every rank must set it alike.
   */
  toleratedFailures?: number;
  /** Stops waiting, and gives up the rank. */
  signal?: AbortSignal;
}

/** Connects to the agent at an address, or to the one that the options or `TUTTI_AGENT` name. */
export async function connect(agent: string | ConnectOptions = {}): Promise<Client> {
  return new Client(new RankTable(await openSession(typeof agent === 'string' ? { agent } : agent)));
}

/** A program's connection to its agent. It can hold many ranks, and keeps the process alive until it is closed. */
export class Client implements AsyncDisposable {
  readonly #ranks: RankTable;

  /** @internal */
  constructor(ranks: RankTable) {
    this.#ranks = ranks;
  }

  /** The name of the agent. */
  get agentName(): string {
    return this.#ranks.session.agent;
  }

  /** Takes a rank in a communicator, and waits until all ranks have joined. */
  async join(options: JoinOptions = {}): Promise<Communicator> {
    const size = integer('size', options.size ?? numberIn('WORLD_SIZE'), 1, maxRanks);
    const name = options.name ?? variable('TUTTI_COMMUNICATOR');
    const join = {
      ...(name === undefined ? { name: 'world', job: job() } : { name }),
      rank: integer('rank', options.rank ?? numberIn('RANK'), 0, size - 1),
      size,
      options: {
        reproducible: options.reproducible,
        wideAccumulation: options.wideAccumulation,
        toleratedFailures: integer('number of tolerated failures', options.toleratedFailures ?? 0, 0, maxRanks),
      },
      timeout: duration('joinTimeoutMs', options.joinTimeoutMs),
      callTimeout: duration('callTimeoutMs', options.callTimeoutMs),
    };
    return Communicator.of(await this.#ranks.create(() => ({ join }), undefined, options.signal));
  }

  /** Closes the communicators that are still open, gives up pending joins, and ends the session. */
  close(): Promise<void> {
    return this.#ranks.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

function numberIn(name: string): number {
  const text = variable(name);
  if (text !== undefined && /^\s*\d+\s*$/.test(text)) return Number(text);
  throw new TuttiError(
    'invalidUsage',
    `${name} is ${text === undefined ? 'not set' : `'${text}', which is no number`}. ` +
      "Start the program with 'tutti run', or pass a name, rank and size to join.",
  );
}
