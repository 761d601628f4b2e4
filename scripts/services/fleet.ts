import { startServer } from './index';
import { reasonOf, type Server, type ServerKind, serverKinds, urlVariables } from './server';

/** The set of database servers for one test run. */
export interface Fleet {
  /** The URL of every server that is up, under its environment variable's name. */
  env: Record<string, string>;
  missing: { kind: ServerKind; reason: string }[];
  stop(): Promise<void>;
}

/** Returns the servers for the named stores, or all servers if no store is named. */
export function selectServers(names: string[]): ServerKind[] {
  const known = ['sqlite', 'duckdb', ...serverKinds];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Error(`There is no store "${unknown}". Choose from ${known.join(', ')}.`);
  return serverKinds.filter((kind) => names.length === 0 || names.includes(kind));
}

/** Starts, in parallel, each server whose URL is not already in the environment. */
export async function startFleet(kinds: ServerKind[]): Promise<Fleet> {
  const started: Server[] = [];
  const fleet: Fleet = {
    env: {},
    missing: [],
    stop: async () => void (await Promise.all(started.map((server) => server.stop()))),
  };
  const provide = async (kind: ServerKind): Promise<string> => {
    const given = process.env[urlVariables[kind]];
    if (given) return given;
    const startedAt = Date.now();
    const server = await startServer(kind);
    started.push(server);
    console.error(`${kind} is ready after ${((Date.now() - startedAt) / 1000).toFixed(1)} s`);
    return server.url;
  };
  await Promise.all(
    kinds.map(async (kind) => {
      try {
        fleet.env[urlVariables[kind]] = await provide(kind);
      } catch (error) {
        fleet.missing.push({ kind, reason: reasonOf(error) });
      }
    }),
  );
  return fleet;
}

export function reportMissing({ missing }: Fleet): void {
  for (const { kind, reason } of missing) {
    console.error(
      `\n!!! SERVER UNAVAILABLE: ${kind}\n${reason}\nTo use a server of your own, set ${urlVariables[kind]}.\n`,
    );
  }
}
