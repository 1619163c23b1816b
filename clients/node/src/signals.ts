const watchers = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Awaits some work, and reacts if the signal fires meanwhile.
 * All waits on a signal share one listener, since Node takes more than ten for a leak.
 */
export async function withAbortHandler<T>(
  signal: AbortSignal | undefined,
  work: Promise<T>,
  react: () => void,
): Promise<T> {
  if (!signal) return work;
  const reactions = watchers.get(signal) ?? listen(signal);
  reactions.add(react);
  try {
    return await work;
  } finally {
    reactions.delete(react);
  }
}

function listen(signal: AbortSignal): Set<() => void> {
  const reactions = new Set<() => void>();
  watchers.set(signal, reactions);
  signal.addEventListener('abort', () => {
    for (const react of reactions) react();
  });
  return reactions;
}
