import type { Elements } from './elements.js';
import type { Response } from './wire.js';

/** Only a communicator that tolerates failures gives 'partial', and only a call with an accuracy 'approximate'. */
export type Quality = 'exact' | 'partial' | 'approximate';

/** How a collective ran. */
export interface CallResult {
  /** Its number in the communicator, counted from 1. */
  readonly operation: number;
  readonly algorithm: string;
  /** The revision of the plan that it ran under: the same on every rank. */
  readonly revision: number;
  readonly quality: Quality;
  /** The ranks whose input is not in the result, in order. */
  readonly absent: readonly number[];
  /** All other ranks, in order. An average divides by their number. */
  readonly contributors: readonly number[];
}

/** The entries of a sparse allreduce's result, which is zero at all other indices. */
export interface SparseResult<T extends Elements> extends CallResult {
  /** The indices of the entries, ascending and distinct. Every index fits a double exactly. */
  readonly indices: Float64Array;
  /** The elements at each index in turn. */
  readonly values: T;
}

const qualities: Partial<Record<string, Quality>> = { QUALITY_EXACT: 'exact', QUALITY_PARTIAL: 'partial' };

/** Lists the contributors only when asked, so that a call's cost does not grow with the ranks. @internal */
export class Outcome implements CallResult {
  readonly operation: number;
  readonly algorithm: string;
  readonly revision: number;
  readonly quality: Quality;
  readonly absent: readonly number[];
  readonly #size: number;

  constructor({ completed }: Response, size: number) {
    this.operation = completed?.operation ?? 0;
    this.algorithm = completed?.algorithm ?? '';
    this.revision = completed?.revision ?? 0;
    this.quality = qualities[completed?.quality ?? ''] ?? 'approximate';
    this.absent = completed?.absent ?? [];
    this.#size = size;
  }

  get contributors(): number[] {
    const absent = new Set(this.absent);
    return Array.from({ length: this.#size }, (_, rank) => rank).filter((rank) => !absent.has(rank));
  }
}
