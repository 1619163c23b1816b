export { Client, connect, type JoinOptions } from './client.js';
export type { AllReduceOptions, CallOptions, InPlaceOptions, Neighbor, SparseOptions } from './collectives.js';
export { Communicator, type MessageOptions } from './communicator.js';
export type { ConnectOptions } from './connecting.js';
export { splitIndices, withIndices, type Elements, type Reduction } from './elements.js';
export { TuttiError, type Claim, type Culprit, type ErrorKind } from './errors.js';
export type { CallResult, Quality, SparseResult } from './results.js';
