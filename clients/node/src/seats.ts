import { TuttiError } from './errors.js';
import type { Output, Session } from './session.js';
import { watching } from './signals.js';
import type { Joined, Request, Response } from './wire.js';

const ignore = () => undefined;

/** One rank of one communicator in a session: sends its requests, and remembers its failure. */
export class Seat {
  readonly all: Seats;
  readonly number: number;
  joined: Joined = { name: '', generation: 0, rank: 0, size: 0 };
  #failure: TuttiError | undefined;
  #failureIsKnown = false;
  #closing: Promise<void> | undefined;

  constructor(all: Seats, number: number) {
    this.all = all;
    this.number = number;
  }

  get failure(): TuttiError | undefined {
    if (this.all.session.loss?.fatal) this.fail(this.all.session.loss);
    return this.#failure;
  }

  /** Gives the first failure, which every later call repeats. */
  fail(error: TuttiError): TuttiError {
    // The loss of the agent concerns the whole session, so it names no rank yet.
    const { loss, agent, host } = this.all.session;
    const { name, rank } = this.joined;
    const details = { communicator: name, culprits: [{ rank, agent, host }], fatal: true };
    return (this.#failure ??= error === loss ? new TuttiError(error.kind, error.message, details) : error);
  }

  send(request: Request, input?: Uint8Array, output?: Output): Promise<Response> {
    return this.all.session.send({ ...request, communicator: this.number }, input, output);
  }

  /** The other ranks count on a call, so the signal cannot take it back alone: it aborts the communicator. */
  async call(request: Request, input?: Uint8Array, output?: Output, signal?: AbortSignal): Promise<Response> {
    signal?.throwIfAborted();
    try {
      return await watching(signal, this.send(request, input, output), () => {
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
    return this.#closing?.catch(ignore) ?? (this.#closing = this.#leave());
  }

  async #leave(): Promise<void> {
    try {
      await this.send({ close: {} });
    } catch (error) {
      if (error instanceof TuttiError && error.fatal && !this.#failureIsKnown) throw this.fail(error);
    } finally {
      this.all.open.delete(this.number);
    }
  }
}

/** A session's ranks, by the numbers that the agent knows them by. */
export class Seats {
  readonly session: Session;

  // Also those that are still joining: news of a failure can come right behind the answer.
  readonly open = new Map<number, Seat>();
  #lastNumber = 0;

  constructor(session: Session) {
    this.session = session;
    session.onNotice = (number, error) => this.open.get(number)?.fail(error);
  }

  /** Sends a join or, on behalf of a parent, a split, shrink or grow. Null if that gives this rank no communicator. */
  async take(command: (number: number) => Request, parent?: Seat, signal?: AbortSignal): Promise<Seat | null> {
    signal?.throwIfAborted();
    const seat = new Seat(this, ++this.#lastNumber);
    const answer = (parent ?? seat).send(command(seat.number));
    this.open.set(seat.number, seat);
    try {
      const { joined } = await new Promise<Response>((resolve, reject) => {
        watching(signal, answer, () => {
          withdraw(seat, 'its join was cancelled').catch(ignore);
          reject(signal?.reason as Error);
        }).then(resolve, reject);
      });
      if (!joined) return null;
      seat.joined = joined;
      return seat;
    } catch (error) {
      if (!(parent && error instanceof TuttiError && error.fatal)) throw error;
      if (error !== this.session.loss && error.communicator !== parent.joined.name) throw error;
      parent.expectFailure();
      throw parent.fail(error);
    } finally {
      if (seat.joined.size === 0) this.open.delete(seat.number);
    }
  }

  async close(): Promise<void> {
    const endings = await Promise.allSettled(
      [...this.open.values()].map((seat) =>
        seat.joined.size > 0 ? seat.close() : withdraw(seat, 'its client was closed'),
      ),
    );
    await this.session.close();
    for (const ending of endings) if (ending.status === 'rejected') throw ending.reason;
  }
}

function withdraw(seat: Seat, reason: string): Promise<void> {
  seat.abort(reason);
  return seat.close();
}
