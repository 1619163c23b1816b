import { status, type ClientDuplexStream, type Metadata, type StatusObject } from '@grpc/grpc-js';
import { fromWire, TuttiError } from './errors.js';
import type { RankServiceClient } from './generated/tutti/v1/RankService.js';
import { duration, type Request, type Response } from './wire.js';

const chunkBytes = 1 << 20;
const maxPending = 65_536;
const closeTimeoutMs = 5000;
// This is well within the time for which proxies let a stream be idle.
const maxHeartbeatIntervalMs = 5000;
const nothing = new Uint8Array();
const healthCheck = '/grpc.health.v1.Health/Check';
const asIs = (bytes: Buffer) => bytes;

/** Takes an answer's payload: an array of its exact length or, if that is not known, a list for its chunks. */
export type Output = Uint8Array | Uint8Array[];

interface Pending {
  readonly output: Output;
  received: number;
  readonly resolve: (answer: Response) => void;
  readonly reject: (error: unknown) => void;
}

/** The gRPC stream to an agent: cuts payloads into chunks, and pairs answers with requests. */
export class Session {
  agent = '';
  host = '';

  /** Why the session is over, if it is. */
  loss: TuttiError | undefined;

  /** Called when a communicator fails, whether or not a call is pending. */
  onNotice: ((communicator: number, error: TuttiError) => void) | undefined;

  readonly #channel: RankServiceClient;
  readonly #stream: ClientDuplexStream<Request, Response>;
  readonly #metadata: Metadata;
  readonly #address: string;
  readonly #ended: Promise<void>;
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #silentBeats = 0;
  #hasHeartbeats = false;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(channel: RankServiceClient, metadata: Metadata, address: string) {
    this.#channel = channel;
    this.#metadata = metadata;
    this.#address = address;
    this.#stream = channel.Session(metadata);
    this.#stream.on('data', (response: Response) => {
      this.#guard(() => {
        this.#receive(response);
      });
    });
    this.#ended = new Promise((resolve) => {
      this.#stream.on('error', (error: Error & Partial<StatusObject>) => {
        this.#refuse(error.code, error.details ?? error.message);
        resolve();
      });
      this.#stream.on('end', () => {
        this.lose('it ended the session');
        resolve();
      });
    });
  }

  async handshake(heartbeatLimitMs: number): Promise<void> {
    const limitMs = Math.max(heartbeatLimitMs, 1000);
    const heartbeatInterval = duration('heartbeatLimitMs', Math.min(limitMs / 4, maxHeartbeatIntervalMs));
    const { welcome } = await this.send({ hello: { notices: true, heartbeatInterval } });
    this.agent = welcome?.agent ?? '';
    this.host = welcome?.host ?? '';
    if (this.loss) return;

    // gRPC's keepalive goes by the clock, so it would blame the agent when the program blocks its own event loop.
    // A busy loop takes one turn for each beat, and the probe needs several turns.
    const beatMs = Math.min(limitMs / 10, 500);
    this.#heartbeat = setInterval(() => {
      this.#guard(() => {
        if (this.#silentBeats * beatMs >= limitMs) this.lose(`it was silent for ${heartbeatLimitMs / 1000} s`);
        else if (this.#silentBeats++ === 1) this.#probe();
      });
    }, beatMs);
  }

  /** Sends a request with its payload, and fills `output` with the answer's. An error in the answer rejects. */
  send(request: Request, input: Uint8Array = nothing, output: Output = nothing): Promise<Response> {
    return new Promise((resolve, reject) => {
      if (this.loss) throw this.loss;
      if (this.#pending.size >= maxPending && !(request.abort ?? request.close)) {
        const message = `${maxPending} calls are pending, which is the most. Await some before making more.`;
        throw new TuttiError('resourceExhausted', message);
      }

      const id = ++this.#lastId;
      this.#pending.set(id, { output, received: 0, resolve, reject });

      // The stream queues only these views, and copies each when the connection has room for it.
      let offset = 0;
      do {
        const data = input.subarray(offset, offset + chunkBytes);
        const more = offset + chunkBytes < input.length;
        this.#stream.write(offset === 0 ? { ...request, id, data, more } : { data, more }, () => {
          // A probe can wait behind an upload, so the upload's progress stands in for its answer.
          if (data.length === chunkBytes) this.#silentBeats = 0;
        });
        offset += chunkBytes;
      } while (offset < input.length);
    });
  }

  async close(): Promise<void> {
    const closed = new TuttiError('invalidUsage', 'The client is closed. Connect again.');
    this.loss ??= closed;
    this.#stream.end();
    const timer = setTimeout(() => {
      this.#break(closed);
    }, closeTimeoutMs);
    await this.#ended;
    clearTimeout(timer);
  }

  lose(cause: string): void {
    const why = cause.replace(/\.?\s*(Resolution note:.*)?$/s, '');
    this.#break(
      this.agent
        ? new TuttiError(
            'agentLost',
            `This program lost its agent '${this.agent}' on ${this.host} (${this.#address}): ${why}. ` +
              "Check that agent's log, then connect and join again.",
            { fatal: true },
          )
        : new TuttiError(
            'unavailable',
            `No agent could be reached at ${this.#address}: ${why}. ` +
              "Start one with 'tutti up' or 'tutti agent', or check TUTTI_AGENT and the TLS settings.",
          ),
    );
  }

  /** Uses a health check, since a request on the session would wait behind the calls before it. */
  #probe(): void {
    this.#channel.makeUnaryRequest(healthCheck, asIs, asIs, Buffer.alloc(0), this.#metadata, (error) => {
      // An error may be a proxy's own. It must do as a sign of life only if the agent gives no other.
      if (!error || !this.#hasHeartbeats) this.#silentBeats = 0;
    });
  }

  /** Fails the session on an exception, which in a listener or a timer would end the program. */
  #guard(work: () => void): void {
    try {
      work();
    } catch (fault) {
      const stack = (fault instanceof Error && fault.stack) || String(fault);
      const message = `The client met a fault of its own. Connect and join again, and report this:\n${stack}`;
      this.#break(new TuttiError('internal', message, { fatal: true }));
    }
  }

  #refuse(code: status | undefined, details: string): void {
    if (code !== status.UNAUTHENTICATED && code !== status.PERMISSION_DENIED) {
      this.lose(details);
      return;
    }
    const kind = code === status.UNAUTHENTICATED ? 'unauthenticated' : 'permissionDenied';
    const message = `The agent at ${this.#address} refused this program. ${details}`;
    this.#break(new TuttiError(kind, message, { fatal: this.agent !== '' }));
  }

  #break(error: TuttiError): void {
    this.loss ??= error;
    clearInterval(this.#heartbeat);
    for (const { reject } of this.#pending.values()) reject(this.loss);
    this.#pending.clear();
    this.#stream.cancel();
    this.#channel.close();
  }

  #receive(response: Response): void {
    this.#silentBeats = 0;
    if (response.notice?.error) {
      this.onNotice?.(response.notice.communicator, fromWire(response.notice.error));
      return;
    }

    // Some proxies cut a stream that is silent in either direction, so each heartbeat is sent back.
    if (response.heartbeat) {
      this.#hasHeartbeats = true;
      if (!this.loss) this.#stream.write({ heartbeat: {} });
      return;
    }

    const pending = this.#pending.get(response.id);
    if (!pending) return;
    const { output, received } = pending;
    const end = received + response.data.length;
    if (Array.isArray(output)) output.push(response.data);
    else if (end > received && end <= output.length) output.set(response.data, received);
    pending.received = end;
    if (response.more) return;

    if (response.error) {
      pending.reject(fromWire(response.error));
    } else if (Array.isArray(output) || end === output.length) {
      pending.resolve(response);
    } else {
      const message =
        `A result of ${end} bytes came for an array of ${output.length}. ` +
        'Do not transfer or resize an array while its call is pending.';
      pending.reject(new TuttiError('invalidUsage', message));
    }
    this.#pending.delete(response.id);
  }
}
