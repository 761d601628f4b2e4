import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { freePort } from './ports';
import { run } from './run';
import type { Server } from './server';

const composeFile = join(__dirname, '..', '..', 'docker-compose.yml');

export interface ComposeService {
  name: string;
  /** The variables through which docker-compose.yml takes the service's published ports. */
  portVariables: string[];
  url(...ports: number[]): string;
}

let engineCheck: Promise<boolean> | undefined;

export function canUseCompose(): Promise<boolean> {
  engineCheck ??= run('docker', ['compose', 'version'], { timeout: 20_000 })
    .then(() => run('docker', ['info'], { timeout: 20_000 }))
    .then(
      () => true,
      () => false,
    );
  return engineCheck;
}

/**
 * Runs one service as a project of its own, so it shares no port, container or volume with a
 * running example.
 */
export async function startWithCompose(service: ComposeService): Promise<Server> {
  const project = `storeweave-test-${service.name}-${randomBytes(4).toString('hex')}`;
  const env = { ...process.env };
  for (const variable of service.portVariables) env[variable] = String(await freePort());
  const compose = async (...args: string[]): Promise<void> => {
    await run(
      'docker',
      ['compose', '--file', composeFile, '-p', project, '--profile', 'test', ...args],
      { env },
    );
  };
  const up = (): Promise<void> => compose('up', '--detach', '--wait', service.name);
  const kill = (): Promise<void> => compose('kill', service.name);
  const stop = (): Promise<void> => compose('down', '--volumes', '--timeout', '0');
  try {
    await up();
  } catch (error) {
    await stop();
    throw error;
  }
  const url = service.url(...service.portVariables.map((variable) => Number(env[variable])));
  return { url, stop, kill, restart: () => kill().then(up, up) };
}
