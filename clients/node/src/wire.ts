import { fileURLToPath } from 'node:url';
import { loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { invalid } from './errors.js';
import type { Duration } from './generated/google/protobuf/Duration.js';
import type { ProtoGrpcType } from './generated/rank.js';

export type { Call } from './generated/tutti/v1/Call.js';
export type { Joined__Output as Joined } from './generated/tutti/v1/Joined.js';
export type { SessionRequest as Request } from './generated/tutti/v1/SessionRequest.js';
export type { SessionResponse__Output as Response } from './generated/tutti/v1/SessionResponse.js';

const definition = loadSync('tutti/v1/rank.proto', {
  includeDirs: [fileURLToPath(new URL('protos', import.meta.url))],
  longs: Number,
  enums: String,
  defaults: true,
});

export const { RankService } = (loadPackageDefinition(definition) as unknown as ProtoGrpcType).tutti.v1;

export const maxInt32 = 2 ** 31 - 1;

/** Checks the range, since protobuf would silently wrap or truncate a number outside it. */
export function integer(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalid(`The ${name} is ${String(value)}. Pass an integer from ${min} to ${max}.`);
}

export function positive(name: string, milliseconds: number): number {
  if (Number.isFinite(milliseconds) && milliseconds > 0) return milliseconds;
  throw invalid(`${name} is ${String(milliseconds)}. Every wait has a deadline: pass a finite number above zero.`);
}

export function duration(name: string, milliseconds: number | undefined): Duration | null {
  if (milliseconds === undefined) return null;
  const whole = Math.min(Math.ceil(positive(name, milliseconds)), Number.MAX_SAFE_INTEGER);
  return { seconds: Math.floor(whole / 1000), nanos: (whole % 1000) * 1e6 };
}
