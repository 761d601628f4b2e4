import { freePort } from './ports';
import { askRedis, startRedisNode } from './redis';
import { retry } from './run';
import { host, type Lifecycle, type Server } from './server';

const slotRanges = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
];

export function redisClusterUrl(...ports: number[]): string {
  return `redis://${ports.map((port) => `${host}:${port}`).join(',')}?cluster=true`;
}

/** Three primaries with no replicas. `kill` and `restart` act on all three. */
export async function startRedisCluster(): Promise<Server> {
  const nodes: Lifecycle[] = [];
  const ports: number[] = [];
  const onEveryNode = async (action: keyof Lifecycle): Promise<void> => {
    await Promise.all(nodes.map((node) => node[action]()));
  };
  try {
    for (const slots of slotRanges) {
      const port = await freePort();
      const busPort = await freePort();
      nodes.push(
        await startRedisNode(port, ['--cluster-enabled', 'yes', '--cluster-port', String(busPort)]),
      );
      await askRedis({ port }, 'CLUSTER', 'ADDSLOTSRANGE', ...slots);
      await askRedis({ port }, 'CLUSTER', 'SET-CONFIG-EPOCH', nodes.length);
      for (const peer of ports) {
        await askRedis({ port: peer }, 'CLUSTER', 'MEET', host, port, busPort);
      }
      ports.push(port);
    }
    await waitForAgreement(ports);
  } catch (error) {
    await onEveryNode('stop');
    throw error;
  }
  return {
    url: redisClusterUrl(...ports),
    stop: () => onEveryNode('stop'),
    kill: () => onEveryNode('kill'),
    restart: () => onEveryNode('restart').then(() => waitForAgreement(ports)),
  };
}

function waitForAgreement(ports: number[]): Promise<void> {
  return retry(async () => {
    for (const port of ports) {
      const info = String(await askRedis({ port }, 'CLUSTER', 'INFO'));
      if (!info.includes('cluster_state:ok')) {
        throw new Error(`The Redis node on port ${port} has not joined.`);
      }
    }
  }, 60_000);
}
