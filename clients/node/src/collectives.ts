import { Layout, type Elements, type Reduction } from './elements.js';
import { invalid } from './errors.js';
import { Outcome, type CallResult, type SparseResult } from './results.js';
import type { RankHandle } from './ranks.js';
import { elementCounts, blockOf, countsOf } from './shapes.js';
import { packEntries, unpackEntries } from './sparse.js';
import { duration, integer, maxInt32, type Call } from './wire.js';

/** Settings of one call. */
export interface CallOptions {
  /** Aborts the communicator, since the other ranks count on the call. The call rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Overrides the `callTimeoutMs` that the rank joined with. */
  timeoutMs?: number;
  /** Says that a `Uint16Array` holds the bits of 16-bit floats. */
  type?: 'float16' | 'bfloat16';
}

/** Settings of a call that works in place unless told otherwise. */
export interface InPlaceOptions<T extends Elements> extends CallOptions {
  /** Takes the result, and leaves the input as it is. */
  into?: T;
}

/** Settings of an allreduce. */
export interface AllReduceOptions<T extends Elements> extends InPlaceOptions<T> {
  /** Lets a sum or average of floats be an estimate that aims at this relative error. All ranks pass the same. */
  accuracy?: number;
}

/** Settings of a sparse allreduce. */
export interface SparseOptions extends CallOptions {
  /** The elements at each index, as in a row of a matrix. All ranks pass the same. Default: 1. */
  width?: number;
}

/** A rank, and how many elements go to it or come from it. */
export interface Neighbor {
  readonly rank: number;
  readonly count: number;
}

type Counts = ArrayLike<number>;
type Result = Promise<CallResult>;

/** The calls in which all ranks take part. Blocks lie packed, in rank order. */
export abstract class Collectives {
  /** This rank's number, from 0. */
  readonly rank: number;
  /** The number of ranks. */
  readonly size: number;
  /** @internal */
  protected readonly handle: RankHandle;

  /** @internal */
  constructor(handle: RankHandle) {
    this.handle = handle;
    this.rank = handle.joined.rank;
    this.size = handle.joined.size;
  }

  /** Ends once every rank has called it. */
  async barrier(options?: Omit<CallOptions, 'type'>): Result {
    return this.#run({ collective: 'COLLECTIVE_BARRIER' }, new Layout(new Uint8Array()), null, null, options);
  }

  /** Gives every rank the reduction of all ranks' data, with the same bits. */
  async allReduce<T extends Elements>(data: T, reduction: Reduction, options?: AllReduceOptions<T>): Result {
    const accuracy = options?.accuracy;
    if (accuracy !== undefined && !(accuracy > 0 && accuracy < 1))
      throw invalid(`An accuracy of ${accuracy} is impossible. Pass a relative error between 0 and 1.`);
    return this.#vector({ collective: 'COLLECTIVE_ALLREDUCE', accuracy }, data, reduction, options);
  }

  /**
   * Gives every rank the entries of the reduction of vectors that are zero at all other indices.
   * @param indices From 0 to `length` - 1, in any order. The values of a repeated index combine.
   * @param values The elements at each index in turn. They are copied at once.
   * @param length The same on all ranks.
   */
  async sparseAllReduce<T extends Elements>(
    indices: ArrayLike<number | bigint>,
    values: T,
    length: number,
    reduction: 'sum' | 'average' | 'bitwiseOr' | 'bitwiseXor',
    options?: SparseOptions,
  ): Promise<SparseResult<T>> {
    const call = {
      ...new Layout(values, options?.type, reduction).fields,
      collective: 'COLLECTIVE_SPARSE_ALLREDUCE',
      count: indices.length,
      length: integer('length', length, 0, Number.MAX_SAFE_INTEGER),
      width: integer('width', options?.width ?? 1, 1, maxInt32),
      timeout: duration('timeoutMs', options?.timeoutMs),
    } satisfies Call;
    const [input, chunks] = [packEntries(indices, values, length, call.width), new Array<Uint8Array>()];
    const answer = await this.handle.call({ call }, input, chunks, options?.signal);
    const entries = unpackEntries(Buffer.concat(chunks), answer.completed?.count ?? 0, values);
    return Object.assign(new Outcome(answer, this.size), entries);
  }

  /** Gives the root the reduction of all ranks' data. */
  async reduce<T extends Elements>(data: T, reduction: Reduction, root: number, options?: InPlaceOptions<T>): Result {
    return this.#vector({ collective: 'COLLECTIVE_REDUCE', root }, data, reduction, options);
  }

  /** Gives rank r the reduction of ranks 0 to r. */
  async scan<T extends Elements>(data: T, reduction: Reduction, options?: InPlaceOptions<T>): Result {
    return this.#vector({ collective: 'COLLECTIVE_SCAN' }, data, reduction, options);
  }

  /** Gives rank r the reduction of ranks 0 to r - 1. Nothing is written on rank 0. */
  async exScan<T extends Elements>(data: T, reduction: Reduction, options?: InPlaceOptions<T>): Result {
    return this.#vector({ collective: 'COLLECTIVE_EXSCAN' }, data, reduction, options);
  }

  /** Gives every rank the root's data. */
  async broadcast<T extends Elements>(data: T, root: number, options?: InPlaceOptions<T>): Result {
    return this.#vector({ collective: 'COLLECTIVE_BROADCAST', root }, data, undefined, options);
  }

  /** Gives every rank the blocks of all. */
  async allGather<T extends Elements>(send: T, receive: T, options?: CallOptions): Result {
    const layout = new Layout(send, options?.type);
    return this.#run({ collective: 'COLLECTIVE_ALLGATHER', count: send.length }, layout, send, receive, options);
  }

  /** Gives the root the blocks of all. Other ranks may pass null to receive. */
  async gather<T extends Elements>(send: T, receive: T | null, root: number, options?: CallOptions): Result {
    const layout = new Layout(send, options?.type);
    return this.#run({ collective: 'COLLECTIVE_GATHER', count: send.length, root }, layout, send, receive, options);
  }

  /** Gives rank r the root's block r. Other ranks may pass null to send. */
  async scatter<T extends Elements>(send: T | null, receive: T, root: number, options?: CallOptions): Result {
    const layout = new Layout(receive, options?.type);
    return this.#run({ collective: 'COLLECTIVE_SCATTER', count: receive.length, root }, layout, send, receive, options);
  }

  /** Gives rank r the reduction of every rank's block r. */
  async reduceScatter<T extends Elements>(send: T, receive: T, reduction: Reduction, options?: CallOptions): Result {
    const layout = new Layout(send, options?.type, reduction);
    const count = blockOf(layout.count(send), this.size);
    return this.#run({ collective: 'COLLECTIVE_REDUCE_SCATTER', count }, layout, send, receive, options);
  }

  /** Sends block r to rank r, and receives a block from each rank. */
  async allToAll<T extends Elements>(send: T, receive: T, options?: CallOptions): Result {
    const layout = new Layout(send, options?.type);
    const count = blockOf(send.length, this.size);
    return this.#run({ collective: 'COLLECTIVE_ALLTOALL', count }, layout, send, receive, options);
  }

  /** Allgather with blocks of any lengths. All ranks pass the same counts. */
  async allGatherV<T extends Elements>(send: T, receive: T, counts: Counts, options?: CallOptions): Result {
    const call: Call = { collective: 'COLLECTIVE_ALLGATHERV', counts: countsOf(counts, this.size) };
    return this.#run(call, new Layout(send, options?.type), send, receive, options);
  }

  /** Gather with blocks of any lengths. All ranks pass the same counts. */
  async gatherV<T extends Elements>(
    send: T,
    receive: T | null,
    counts: Counts,
    root: number,
    options?: CallOptions,
  ): Result {
    const call: Call = { collective: 'COLLECTIVE_GATHERV', counts: countsOf(counts, this.size), root };
    return this.#run(call, new Layout(send, options?.type), send, receive, options);
  }

  /** Gather with blocks of any lengths, which only the root knows, as in MPI. */
  async gatherVLocal<T extends Elements>(
    send: T,
    receive: T | null,
    counts: Counts | null,
    root: number,
    options?: CallOptions,
  ): Result {
    const layout = new Layout(send, options?.type);
    return this.#run(this.#local('COLLECTIVE_GATHERV', counts, send, root), layout, send, receive, options);
  }

  /** Scatter with blocks of any lengths. All ranks pass the same counts. */
  async scatterV<T extends Elements>(
    send: T | null,
    receive: T,
    counts: Counts,
    root: number,
    options?: CallOptions,
  ): Result {
    const call: Call = { collective: 'COLLECTIVE_SCATTERV', counts: countsOf(counts, this.size), root };
    return this.#run(call, new Layout(receive, options?.type), send, receive, options);
  }

  /** Scatter with blocks of any lengths, which only the root knows. Other ranks' arrays must fit exactly. */
  async scatterVLocal<T extends Elements>(
    send: T | null,
    receive: T,
    counts: Counts | null,
    root: number,
    options?: CallOptions,
  ): Result {
    const layout = new Layout(receive, options?.type);
    return this.#run(this.#local('COLLECTIVE_SCATTERV', counts, receive, root), layout, send, receive, options);
  }

  /** Reduce-scatter with blocks of any lengths. All ranks pass the same counts. */
  async reduceScatterV<T extends Elements>(
    send: T,
    receive: T,
    counts: Counts,
    reduction: Reduction,
    options?: CallOptions,
  ): Result {
    const call: Call = { collective: 'COLLECTIVE_REDUCE_SCATTERV', counts: countsOf(counts, this.size) };
    return this.#run(call, new Layout(send, options?.type, reduction), send, receive, options);
  }

  /** Alltoall with blocks of any lengths. Each rank passes its own counts. */
  async allToAllV<T extends Elements>(
    send: T,
    sendCounts: Counts,
    receive: T,
    receiveCounts: Counts,
    options?: CallOptions,
  ): Result {
    const call: Call = {
      collective: 'COLLECTIVE_ALLTOALLV',
      counts: countsOf(sendCounts, this.size),
      receiveCounts: countsOf(receiveCounts, this.size),
    };
    return this.#run(call, new Layout(send, options?.type), send, receive, options);
  }

  /** Sends blocks to some ranks, and receives blocks from some, in the order of the lists. Every rank calls it. */
  async neighborExchange<T extends Elements>(
    send: T,
    destinations: readonly Neighbor[],
    receive: T,
    sources: readonly Neighbor[],
    options?: CallOptions,
  ): Result {
    const lengths = (neighbors: readonly Neighbor[]) => neighbors.map(({ count }) => count);
    const call: Call = {
      collective: 'COLLECTIVE_NEIGHBOR_EXCHANGE',
      destinations: destinations.map(({ rank }) => this.rankNumber('destination', rank)),
      counts: countsOf(lengths(destinations), destinations.length),
      sources: sources.map(({ rank }) => this.rankNumber('source', rank)),
      receiveCounts: countsOf(lengths(sources), sources.length),
    };
    return this.#run(call, new Layout(send, options?.type), send, receive, options);
  }

  /** @internal */
  protected rankNumber(role: string, rank: number): number {
    return integer(role, rank, 0, this.size - 1);
  }

  #local(collective: Call['collective'], counts: Counts | null, own: Elements, root: number): Call {
    const known = this.rank === root ? { counts: countsOf(counts, this.size) } : { count: own.length };
    return { collective, root, localCounts: true, ...known };
  }

  #vector(call: Call, data: Elements, reduction?: Reduction, options?: InPlaceOptions<Elements>): Result {
    const layout = new Layout(data, options?.type, reduction);
    return this.#run({ ...call, count: layout.count(data) }, layout, data, options?.into ?? data, options);
  }

  async #run(
    shape: Call,
    layout: Layout,
    send: Elements | null,
    receive: Elements | null,
    options?: CallOptions,
  ): Result {
    if ('root' in shape) this.rankNumber('root', shape.root ?? NaN);
    const call = { ...shape, ...layout.fields, timeout: duration('timeoutMs', options?.timeoutMs) };
    const [sent, received] = elementCounts(call, this.handle.joined);
    const [input, output] = [layout.input(send, sent), layout.output(receive, received)];
    return new Outcome(await this.handle.call({ call }, input, output, options?.signal), this.size);
  }
}
