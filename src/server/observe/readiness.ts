import type { Participant, StoreSet } from '../../stores/store-set';

const PING_TIMEOUT_MS = 2000;

export interface Readiness {
  readonly ready: boolean;
  readonly stores: Readonly<Record<string, 'up' | 'down'>>;
}

/**
 * Pings every store. Callers that overlap share one round, so that probes cannot fill the pools.
 */
export function readinessProbe(stores: StoreSet): () => Promise<Readiness> {
  let round: Promise<Readiness> | undefined;
  return () => {
    round ??= probe(stores).finally(() => {
      round = undefined;
    });
    return round;
  };
}

async function probe({ participants }: StoreSet): Promise<Readiness> {
  const states = await Promise.all(
    participants.map(async (participant) => {
      const state = await stateOf(participant);
      const names = new Set([participant.name, ...participant.entities.map(({ store }) => store)]);
      return [...names].map((name) => [name, state] as const);
    }),
  );
  return {
    ready: states.flat().every(([, state]) => state === 'up'),
    stores: Object.fromEntries(states.flat()),
  };
}

function stateOf({ store }: Participant): Promise<'up' | 'down'> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PING_TIMEOUT_MS, 'down');
    void store
      .ping()
      .then(
        () => resolve('up'),
        () => resolve('down'),
      )
      .finally(() => clearTimeout(timer));
  });
}
