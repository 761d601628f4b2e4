import type { StoreReport } from '../store';
import type { Connection } from './connection';
import { isReply, type NodeConnection } from './node-connection';

const DURABLE = [
  { setting: 'appendonly', wanted: 'yes', risk: 'a restart loses commits' },
  {
    setting: 'appendfsync',
    wanted: 'always',
    risk: 'a crash of the machine can lose the latest commits',
  },
  { setting: 'maxmemory-policy', wanted: 'noeviction', risk: 'rows and indexes can be evicted' },
];

export async function reportOn(connection: Connection): Promise<StoreReport> {
  const nodes = await connection.primaries();
  const reports = (await connection.reported('INFO', {}, false, () =>
    Promise.all(nodes.map(reportOnNode)),
  )) as StoreReport[];
  return {
    server: `${reports[0]?.server}${connection.address.cluster ? ` (cluster of ${reports.length})` : ''}`,
    warnings: [...new Set(reports.flatMap(({ warnings }) => warnings))],
  };
}

async function reportOnNode(node: NodeConnection): Promise<StoreReport> {
  // Hosted services often forbid these commands.
  const ask = (...words: string[]): Promise<unknown> =>
    node
      .send({ words })
      .catch((error: unknown) => (isReply(error) ? undefined : Promise.reject(error as Error)));
  const [info, ...settings] = await Promise.all([
    ask('INFO'),
    ...DURABLE.map(({ setting }) => ask('CONFIG', 'GET', setting)),
  ]);
  const fact = (name: string): string | undefined =>
    new RegExp(`^${name}:(\\S+)`, 'm').exec(String(info))?.[1];
  const warnings = DURABLE.flatMap(({ setting, wanted, risk }, index) => {
    const value = (settings[index] as string[] | undefined)?.[1];
    if (value === undefined) {
      return [`${setting} cannot be read. Unless it is "${wanted}", ${risk}.`];
    }
    return value === wanted ? [] : [`${setting} is "${value}", so ${risk}. Set it to "${wanted}".`];
  });
  if (Number(fact('connected_slaves')) > 0) {
    warnings.push(
      'Replicas are updated after a write is answered, so a failover can lose commits. Restart a failed primary instead.',
    );
  }
  const valkey = fact('valkey_version');
  return {
    server: valkey ? `Valkey ${valkey}` : `Redis ${fact('redis_version') ?? 'of unknown version'}`,
    warnings,
  };
}
