// Runs a TypeScript or JavaScript sample, with the variables that it may use without declaring them.
import { connect, type Client, type Communicator } from '@tutti/client';

declare global {
  var client: Client, world: Communicator, comm: Communicator, rank: number, size: number;
}

const sample = String(process.argv[2]);
await using connected = await connect();
const joined = await connected.join({ name: `given-${sample}` });
Object.assign(globalThis, { client: connected, world: joined, comm: joined, rank: joined.rank, size: joined.size });
await import(`./${sample}`);
