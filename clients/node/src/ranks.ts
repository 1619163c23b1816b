import { TuttiError } from './errors.js';
import type { Output, Session } from './session.js';
import { withAbortHandler } from './signals.js';
import type { Joined, Request, Response } from './wire.js';

const ignore = () => undefined;

/** One rank of one communicator in a session: sends its requests, and remembers its failure. */
export class RankHandle {
  readonly table: RankTable;
  readonly number: number;
  joined: Joined = { name: '', generation: 0, rank: 0, size: 0, excluded: [] };
  #failure: TuttiError | undefined;
  #failureIsKnown = false;
  #closing: Promise<void> | undefined;

  constructor(table: RankTable, number: number) {
    this.table = table;
    this.number = number;
  }

  get failure(): TuttiError | undefined {
    if (this.table.session.loss?.fatal) this.fail(this.table.session.loss);
    return this.#failure;
  }

  /** Records a failure, and returns the first one, which every later call repeats. */
  fail(error: TuttiError): TuttiError {
    // The loss of the agent concerns the whole session, so it names no rank yet.
    const { loss, agent, host } = this.table.session;
    const { name, rank } = this.joined;
    const details = { communicator: name, culprits: [{ rank, agent, host }], fatal: true };
    return (this.#failure ??= error === loss ? new TuttiError(error.kind, error.message, details) : error);
  }

  send(request: Request, input?: Uint8Array, output?: Output): Promise<Response> {
    return this.table.session.send({ ...request, communicator: this.number }, input, output);
  }

  /** The signal aborts the communicator: the other ranks depend on the call, so one rank cannot cancel it. */
  async call(request: Request, input?: Uint8Array, output?: Output, signal?: AbortSignal): Promise<Response> {
    signal?.throwIfAborted();
    try {
      return await withAbortHandler(signal, this.send(request, input, output), () => {
        this.abort('a call was cancelled');
      });
    } catch (error) {
      if (!(error instanceof TuttiError && error.fatal)) throw error;
      const failure = this.fail(error);
      this.expectFailure();
      if (failure.kind === 'aborted') signal?.throwIfAborted();
      throw failure;
    }
  }

  /** The program knows that the communicator has ended, so closing it need not say so. */
  expectFailure(): void {
    this.#failureIsKnown = true;
  }

  abort(reason: string): void {
    this.expectFailure();
    this.send({ abort: { reason } }).catch(ignore);
  }

  close(): Promise<void> {
    // A second close only waits, as the first has reported how it went.
    return this.#closing?.catch(ignore) ?? (this.#closing = this.#close());
  }

  async #close(): Promise<void> {
    try {
      await this.send({ close: {} });
    } catch (error) {
      if (error instanceof TuttiError && error.fatal && !this.#failureIsKnown) throw this.fail(error);
    } finally {
      this.table.open.delete(this.number);
    }
  }
}

/** A session's ranks, by the numbers that the agent knows them by. */
export class RankTable {
  readonly session: Session;

  // Ranks that are still joining are included, since a failure notice can arrive right after the join's answer.
  readonly open = new Map<number, RankHandle>();
  #lastNumber = 0;

  constructor(session: Session) {
    this.session = session;
    session.onNotice = (number, error) => this.open.get(number)?.fail(error);
  }

  /** Sends a join or, on behalf of a parent, a split, shrink or grow. Null if that gives this rank no communicator. */
  async create(
    command: (number: number) => Request,
    parent?: RankHandle,
    signal?: AbortSignal,
  ): Promise<RankHandle | null> {
    signal?.throwIfAborted();
    const handle = new RankHandle(this, ++this.#lastNumber);
    const answer = (parent ?? handle).send(command(handle.number));
    this.open.set(handle.number, handle);
    try {
      const { joined } = await new Promise<Response>((resolve, reject) => {
        withAbortHandler(signal, answer, () => {
          cancelJoin(handle, 'its join was cancelled').catch(ignore);
          reject(signal?.reason as Error);
        }).then(resolve, reject);
      });
      if (!joined) return null;
      handle.joined = joined;
      return handle;
    } catch (error) {
      if (!(parent && error instanceof TuttiError && error.fatal)) throw error;
      if (error !== this.session.loss && error.communicator !== parent.joined.name) throw error;
      parent.expectFailure();
      throw parent.fail(error);
    } finally {
      if (handle.joined.size === 0) this.open.delete(handle.number);
    }
  }

  async close(): Promise<void> {
    const endings = await Promise.allSettled(
      [...this.open.values()].map((handle) =>
        handle.joined.size > 0 ? handle.close() : cancelJoin(handle, 'its client was closed'),
      ),
    );
    await this.session.close();
    for (const ending of endings) if (ending.status === 'rejected') throw ending.reason;
  }
}

function cancelJoin(handle: RankHandle, reason: string): Promise<void> {
  handle.abort(reason);
  return handle.close();
}
