import { Collectives, type CallOptions } from './collectives.js';
import { Layout, type Elements } from './elements.js';
import { TuttiError } from './errors.js';
import type { RankHandle } from './ranks.js';
import { duration, integer, maxInt32 } from './wire.js';

/** Settings of a send or a receive. */
export interface MessageOptions extends CallOptions {
  /** A receive takes the earliest send from its source that has the same tag. Default: 0. */
  tag?: number;
}

interface FormingOptions {
  /** Stops waiting, and gives up the new rank. */
  signal?: AbortSignal;
}

/**
 * One rank of a communicator.
 *
 * Every rank makes the same collective calls in the same order. Many may be pending, and their arrays belong to them
 * until they end. A bad argument has no effect. A fatal error fails the communicator on all ranks.
 */
export class Communicator extends Collectives implements AsyncDisposable {
  /** @internal */
  static of(handle: RankHandle | null): Communicator {
    if (handle) return new Communicator(handle);
    throw new TuttiError('internal', 'The agent answered with no communicator. Run one version everywhere.');
  }

  /** The name with which the ranks joined. */
  get name(): string {
    return this.handle.joined.name;
  }

  /** Distinguishes this communicator from earlier and later ones of the same name. */
  get generation(): number {
    return this.handle.joined.generation;
  }

  /** The ranks that the shrink which made this communicator left out, by their old numbers. */
  get excludedRanks(): readonly number[] {
    return this.handle.joined.excluded;
  }

  /** Why the communicator has failed, if it has. It is set even when no call is pending. */
  get failure(): TuttiError | undefined {
    return this.handle.failure;
  }

  /** Sends to one rank, which may be this one. It may wait until its receive is posted. */
  async send(data: Elements, destination: number, options: MessageOptions = {}): Promise<void> {
    await this.#sending(data, destination, options)();
  }

  /** Receives from one rank. Type and length must equal the send's. */
  async receive(data: Elements, source: number, options: MessageOptions = {}): Promise<void> {
    await this.#receiving(data, source, options)();
  }

  /** Sends and receives at once, so that ranks in a ring do not wait for each other. */
  async sendReceive(
    send: Elements,
    destination: number,
    receive: Elements,
    source: number,
    options: MessageOptions = {},
  ): Promise<void> {
    const halves = [this.#sending(send, destination, options), this.#receiving(receive, source, options)];

    // Both halves must have ended before the error of one gives the arrays back.
    const calls = halves.map((start) => start());
    await Promise.allSettled(calls);
    await Promise.all(calls);
  }

  /**
   * Divides the communicator. Every rank calls it, and it counts as a collective.
   * @param color Ranks of one color form one communicator. A rank that passes null gets none.
   * @param options `key` orders the new ranks; ties go by old rank.
   */
  split(color: number, options?: FormingOptions & { key?: number }): Promise<Communicator>;
  split(color: number | null, options?: FormingOptions & { key?: number }): Promise<Communicator | null>;
  async split(color: number | null, options: FormingOptions & { key?: number } = {}): Promise<Communicator | null> {
    const split = {
      color: color === null ? undefined : integer('color', color, 0, maxInt32),
      key: integer('key', options.key ?? 0, -maxInt32 - 1, maxInt32),
    };
    const command = (newCommunicator: number) => ({ split: { ...split, newCommunicator } });
    const handle = await this.handle.table.create(command, this.handle, options.signal);
    return handle && new Communicator(handle);
  }

  /**
   * Forms a communicator without some ranks; the others close up in order. It works after a failure too.
   * @param ranks The ranks to leave out. All others call this, with the same list.
   * @param options `abort` first aborts this communicator, ending its pending calls.
   */
  async shrink(ranks: Iterable<number>, options: FormingOptions & { abort?: boolean } = {}): Promise<Communicator> {
    const { abort, signal } = options;
    const excluded = Array.from(ranks, (rank) => this.rankNumber('rank to exclude', rank));
    if (abort) this.handle.expectFailure();
    const command = (newCommunicator: number) => ({ shrink: { excluded, abort, newCommunicator } });
    return Communicator.of(await this.handle.table.create(command, this.handle, signal));
  }

  /**
   * Forms a communicator without the ranks that are dead, cut off or have closed. All others call it, and get the same
   * `excludedRanks`. A rank that was left out gets an error of the kind `evicted`.
   * @param options `abort` first aborts this communicator, ending its pending calls.
   */
  async shrinkToSurvivors(options: FormingOptions & { abort?: boolean } = {}): Promise<Communicator> {
    const { abort, signal } = options;
    if (abort) this.handle.expectFailure();
    const command = (newCommunicator: number) => ({ shrinkToSurvivors: { abort, newCommunicator } });
    return Communicator.of(await this.handle.table.create(command, this.handle, signal));
  }

  /** Forms a larger communicator in which every rank keeps its number. Newcomers join the new name. */
  async grow(name: string, size: number, options: FormingOptions = {}): Promise<Communicator> {
    integer('size', size, this.size, maxInt32);
    const command = (newCommunicator: number) => ({ grow: { name, size, newCommunicator } });
    return Communicator.of(await this.handle.table.create(command, this.handle, options.signal));
  }

  /** Fails the communicator on every rank, and returns at once. It must still be closed. */
  abort(reason = ''): void {
    this.handle.abort(reason);
  }

  /** Lets pending calls end, and leaves without waiting for slower ranks. It throws any unreported failure. */
  close(): Promise<void> {
    return this.handle.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  // Checking is separate from starting, so that a refused half of an exchange does not leave the other behind.
  #sending(data: Elements, peer: number, options: MessageOptions): () => Promise<unknown> {
    const [fields, bytes] = message(data, options);
    const send = { ...fields, destination: this.rankNumber('destination', peer) };
    return () => this.handle.call({ send }, bytes, undefined, options.signal);
  }

  #receiving(data: Elements, peer: number, options: MessageOptions): () => Promise<unknown> {
    const [fields, bytes] = message(data, options);
    const receive = { ...fields, source: this.rankNumber('source', peer) };
    return () => this.handle.call({ receive }, undefined, bytes, options.signal);
  }
}

function message(data: Elements, options: MessageOptions) {
  const layout = new Layout(data, options.type);
  const fields = {
    type: layout.fields.type,
    count: data.length,
    tag: integer('tag', options.tag ?? 0, 0, maxInt32),
    timeout: duration('timeoutMs', options.timeoutMs),
  };
  return [fields, layout.output(data, data.length)] as const;
}
