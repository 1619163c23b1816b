import { invalid } from './errors.js';
import type { Call, Joined } from './wire.js';

/** The elements that a call takes from a rank, and those that it gives it. */
export function elementCounts(call: Call, { rank, size }: Joined): [sent: number, received: number] {
  const count = Number(call.count ?? 0);
  const atRoot = (amount: number) => (rank === call.root ? amount : 0);

  // One block, and all blocks together, whether or not they differ in length.
  const [own, all] = call.counts ? [Number(call.counts[rank]), total(call.counts)] : [count, count * size];
  switch (call.collective) {
    case 'COLLECTIVE_REDUCE':
      return [count, atRoot(count)];
    case 'COLLECTIVE_BROADCAST':
      return [atRoot(count), count];
    case 'COLLECTIVE_EXSCAN':
      return [count, rank > 0 ? count : 0];
    case 'COLLECTIVE_ALLGATHER':
    case 'COLLECTIVE_ALLGATHERV':
      return [own, all];
    case 'COLLECTIVE_GATHER':
    case 'COLLECTIVE_GATHERV':
      return [own, atRoot(all)];
    case 'COLLECTIVE_REDUCE_SCATTER':
    case 'COLLECTIVE_REDUCE_SCATTERV':
      return [all, own];
    case 'COLLECTIVE_SCATTER':
    case 'COLLECTIVE_SCATTERV':
      return [atRoot(all), own];
    case 'COLLECTIVE_ALLTOALL':
      return [all, all];
    case 'COLLECTIVE_ALLTOALLV':
    case 'COLLECTIVE_NEIGHBOR_EXCHANGE':
      return [all, total(call.receiveCounts ?? [])];
    default:
      return [count, count];
  }
}

/** Checks the number of counts, and that each is a non-negative integer. */
export function countsOf(counts: ArrayLike<number> | null, expected: number): number[] {
  if (counts?.length !== expected)
    throw invalid(`There are ${counts?.length ?? 0} counts for ${expected} ranks. Pass one for each rank.`);
  return Array.from(counts, (count) => {
    if (Number.isSafeInteger(count) && count >= 0) return count;
    throw invalid(`${String(count)} is not a possible number of elements.`);
  });
}

export function blockOf(elements: number, size: number): number {
  if (elements % size === 0) return elements / size;
  throw invalid(
    `${elements} elements do not divide into ${size} equal blocks, one for each rank. ` +
      "Pass a multiple of the communicator's size, or use the call that takes counts.",
  );
}

const total = (counts: readonly unknown[]) => counts.reduce<number>((sum, count) => sum + Number(count), 0);
