import { Redis, type RedisOptions } from 'ioredis';
import { requireBinary } from './install';
import { freePort } from './ports';
import { startSecuredProcess } from './security';
import { host, type Lifecycle, type SecuredServer, type Server } from './server';
import { startProcess } from './server-process';

const durableArgs = [
  '--bind',
  host,
  '--appendonly',
  'yes',
  '--appendfsync',
  'always',
  '--save',
  '',
];

export function redisUrl(port: number): string {
  return `redis://${host}:${port}`;
}

export async function startRedis(): Promise<Server> {
  const port = await freePort();
  return { ...(await startRedisNode(port, [])), url: redisUrl(port) };
}

export function startRedisNode(port: number, args: string[]): Promise<Lifecycle> {
  return startProcess('redis', async () => ({
    command: await requireBinary('redis-server', 'redis-server'),
    args: [...durableArgs, '--port', String(port), ...args],
    probe: () => askRedis({ port }, 'PING'),
  }));
}

export function startSecuredRedis(): Promise<SecuredServer> {
  return startSecuredProcess(
    'redis',
    async (_folder, { port, user, password, ca, certFile, keyFile }) => ({
      command: await requireBinary('redis-server', 'redis-server'),
      args: [
        ...durableArgs,
        ...['--port', '0', '--tls-port', String(port), '--tls-auth-clients', 'no'],
        ...['--tls-cert-file', certFile, '--tls-key-file', keyFile],
        ...['--user', 'default', 'off', '--user', user, 'on', `>${password}`, '~*', '&*', '+@all'],
      ],
      probe: () => askRedis({ port, username: user, password, tls: { ca } }, 'PING'),
    }),
  );
}

/** Sends one command on a connection of its own. */
export async function askRedis(
  options: Pick<RedisOptions, 'port' | 'username' | 'password' | 'tls'>,
  command: string,
  ...args: (string | number)[]
): Promise<unknown> {
  const client = new Redis({ host, ...options, lazyConnect: true, retryStrategy: () => null });
  client.on('error', () => undefined);
  try {
    await client.connect();
    return await client.call(command, ...args);
  } finally {
    if (client.status !== 'end') client.disconnect();
  }
}
