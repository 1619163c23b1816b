import type { Error__Output } from './generated/tutti/v1/Error.js';

const kinds = [
  'invalidArgument',
  'invalidUsage',
  'resourceExhausted',
  'unavailable',
  'duplicateRank',
  'mismatch',
  'timeout',
  'rankLost',
  'rankClosed',
  'agentLost',
  'aborted',
  'internal',
  'unauthenticated',
  'permissionDenied',
  'evicted',
  'tooManyFailures',
] as const;

/** What kind of error it is. */
export type ErrorKind = (typeof kinds)[number];

/** A rank at fault. */
export interface Culprit {
  readonly rank: number;
  /** Its agent; empty if it never joined. */
  readonly agent: string;
  /** That agent's host. */
  readonly host: string;
  /** How many collectives it had called, where that is known. */
  readonly lastOperation?: number;
}

/** One side of a disagreement. */
export interface Claim {
  /** The value that these ranks passed. */
  readonly value: string;
  readonly ranks: readonly number[];
}

type Details = Partial<Pick<TuttiError, 'communicator' | 'operation' | 'culprits' | 'field' | 'claims' | 'fatal'>>;

/** Says what went wrong, and who caused it. */
export class TuttiError extends Error {
  override readonly name = 'TuttiError';
  readonly kind: ErrorKind;
  /** The name of the communicator, if the error concerns one. */
  readonly communicator: string | undefined;
  /** The number of the collective, counted from 1, if the error concerns one. */
  readonly operation: number | undefined;
  /** The ranks at fault, in rank order. */
  readonly culprits: readonly Culprit[];
  /** For a mismatch, what the ranks disagree on, such as "count". */
  readonly field: string | undefined;
  /** For a mismatch, which ranks said what. The commonest value comes first. */
  readonly claims: readonly Claim[];
  /** Whether the communicator has failed. If so, it can only be shrunk or closed. */
  readonly fatal: boolean;

  constructor(kind: ErrorKind, message: string, details: Details = {}) {
    super(message);
    this.kind = kind;
    this.communicator = details.communicator;
    this.operation = details.operation;
    this.culprits = details.culprits ?? [];
    this.field = details.field;
    this.claims = details.claims ?? [];
    this.fatal = details.fatal ?? false;
  }
}

/** @internal */
export function invalid(message: string): TuttiError {
  return new TuttiError('invalidArgument', message);
}

/** @internal */
export function fromWire(error: Error__Output): TuttiError {
  const code = (kind: string) => `ERROR_CODE_${kind.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
  return new TuttiError(kinds.find((kind) => code(kind) === error.code) ?? 'internal', error.message, {
    communicator: error.communicator || undefined,
    operation: error.operation || undefined,
    culprits: error.culprits,
    field: error.field || undefined,
    claims: error.claims,
    fatal: error.fatal,
  });
}
